import { Worker } from "node:worker_threads";
import { packagePath } from "../../support/package.js";
import { errorMessage } from "../../support/user-error.js";
import type { LaneSetup } from "../setup/lane-setup.js";
import type { FromLane, LaneLink, ToLane } from "./messages.js";

/** A lane on a thread of this process. Even a lone lane gets one, so that drawing and saving never delay it. */
export class ThreadLink implements LaneLink {
  readonly name: string;
  private readonly worker: Worker;

  constructor(setup: LaneSetup) {
    this.name = `worker ${setup.share.lane}`;
    this.worker = new Worker(packagePath("dist", "lane-thread.js"), {
      workerData: setup,
      execArgv: [],
      // A small nursery keeps collections short and memory level.
      resourceLimits: { maxYoungGenerationSizeMb: 6 },
    });
  }

  send(message: ToLane): void {
    this.worker.postMessage(message);
  }

  listen(onMessage: (message: FromLane) => void, onLost: (cause: string) => void): void {
    this.worker.on("message", onMessage);
    this.worker.on("error", (error) => onLost(error.stack ?? errorMessage(error)));
  }

  async close(): Promise<void> {
    await this.worker.terminate();
  }
}
