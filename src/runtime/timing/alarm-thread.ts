// Sleeps until the time in shared memory, then wakes its parent's event loop. See AlarmPacer.
import { parentPort, workerData } from "node:worker_threads";
import { machineMicros } from "./clock.js";

const changes = new Int32Array(workerData as SharedArrayBuffer, 0, 1);
const wakeAt = new Float64Array(workerData as SharedArrayBuffer, 8, 1);

parentPort!.postMessage(0);
for (;;) {
  const seen = Atomics.load(changes, 0);
  const sleep = wakeAt[0]! - machineMicros();
  if (sleep > 0 && Atomics.wait(changes, 0, seen, sleep / 1000) !== "timed-out") continue;
  parentPort!.postMessage(0);
  Atomics.wait(changes, 0, seen);
}
