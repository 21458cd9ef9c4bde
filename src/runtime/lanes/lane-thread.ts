import { parentPort, workerData } from "node:worker_threads";
import type { LaneSetup } from "../setup/lane-setup.js";
import { Lane } from "./lane.js";
import type { FromLane, ToLane } from "./messages.js";

const post = (message: FromLane): void => parentPort!.postMessage(message);
const lane = await Lane.create(workerData as LaneSetup, post);
parentPort!.on("message", (message: ToLane) => lane.receive(message));
post({ type: "ready" });
