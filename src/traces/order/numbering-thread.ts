import { KeyTable } from "../../support/key-table.js";
import { serveJobs } from "../../support/side-thread.js";
import type { NumberingJob } from "./url-numbering.js";

const table = new KeyTable(0.75);
serveJobs(({ keys, count, numbers }: NumberingJob) => table.numberAll(keys, count, numbers));
