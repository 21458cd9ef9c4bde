import { Worker } from "node:worker_threads";
import { descriptorShortage } from "../../support/descriptors.js";
import { packagePath } from "../../support/package.js";
import { errorMessage } from "../../support/user-error.js";
import type { WorkerSetup } from "../config/worker-setup.js";
import type { FromWorker, WorkerLink, ToWorker } from "./messages.js";

/** A worker on a thread of this process. Even a lone worker gets one, so that drawing and saving never delay it. */
export class ThreadLink implements WorkerLink {
  readonly name: string;
  private readonly thread: Worker;

  constructor(setup: WorkerSetup) {
    this.name = `worker ${setup.share.worker}`;
    this.thread = new Worker(packagePath("dist", "worker-thread.js"), {
      workerData: setup,
      execArgv: [],
      // A small nursery keeps collections short and memory level.
      resourceLimits: { maxYoungGenerationSizeMb: 6 },
    });
  }

  send(message: ToWorker): void {
    this.thread.postMessage(message);
  }

  listen(onMessage: (message: FromWorker) => void, onLost: (cause: string) => void): void {
    this.thread.on("message", onMessage);
    this.thread.on("error", (error) => {
      const shortage = descriptorShortage(error);
      onLost(shortage ? `${shortage.message}; ${shortage.help}` : (error.stack ?? errorMessage(error)));
    });
  }

  async close(): Promise<void> {
    await this.thread.terminate();
  }
}
