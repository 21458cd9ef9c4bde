// The Multiplier and the Collector have a thread to themselves, so that drawing and saving never delay a reply.
import { once } from "node:events";
import { parentPort, workerData } from "node:worker_threads";
import { UserError } from "../support/user-error.js";
import type { FromMultiplier, LiveSetup } from "./messages.js";
import { LiveSession } from "./session.js";

const post = (message: FromMultiplier): void => parentPort!.postMessage(message);
try {
  const session = new LiveSession(workerData as LiveSetup, post);
  const stopping = new AbortController();
  const stopped = once(parentPort!, "message").then(() => stopping.abort());
  await session.start(stopping.signal);
  void stopped.then(() => session.stop());
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  post({ type: "refused", message: error.message, help: error.help });
}
