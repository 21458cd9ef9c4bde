import { KeyTable } from "../../support/key-table.js";
import { serveJobs } from "../../support/side-thread.js";
import { TABLE_LOAD, type NumberingJob } from "./url-numbering.js";

const table = new KeyTable(TABLE_LOAD);
serveJobs(({ keys, count, numbers }: NumberingJob) => table.numberAll(keys, count, numbers));
