import { parentPort, workerData } from "node:worker_threads";
import type { WorkerSetup } from "../config/worker-setup.js";
import { LoadWorker } from "./load-worker.js";
import type { FromWorker, ToWorker } from "./messages.js";
import { openClients } from "./worker-clients.js";

const setup = workerData as WorkerSetup;
const post = (message: FromWorker): void => parentPort!.postMessage(message);
const clients = await openClients(setup);
const worker = new LoadWorker(setup, clients, post);
parentPort!.on("message", (message: ToWorker | "exit") =>
  message === "exit" ? process.exit() : worker.receive(message),
);
post({ type: "ready", transport: clients.label });
