import { parentPort, workerData } from "node:worker_threads";
import type { WorkerSetup } from "../config/worker-setup.js";
import { LoadWorker } from "./load-worker.js";
import type { FromWorker, ToWorker } from "./messages.js";

const post = (message: FromWorker): void => parentPort!.postMessage(message);
const worker = await LoadWorker.create(workerData as WorkerSetup, post);
parentPort!.on("message", (message: ToWorker) => worker.receive(message));
post({ type: "ready" });
