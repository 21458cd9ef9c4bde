import { setMaxListeners } from "node:events";
import { UserError } from "./user-error.js";

/** A signal came before any load was sent, so there is no result to save. */
export class Interrupted extends UserError {
  /** `when` ends the sentence, as in "while its log was being read". */
  constructor(when = "before any load was sent", help?: string) {
    super(`the run was interrupted ${when}`, help);
  }
}

/** Waits for a step of the set-up, but no longer than until `signal`. The caller ends what the step began. */
export function unlessInterrupted<Value>(step: Promise<Value>, signal: AbortSignal | null): Promise<Value> {
  // Any number of steps may run side by side, such as the starts of the origin's processes.
  if (signal) setMaxListeners(0, signal);
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new Interrupted());
    if (signal?.aborted) giveUp();
    signal?.addEventListener("abort", giveUp);
    void step.then(resolve, reject).finally(() => signal?.removeEventListener("abort", giveUp));
  });
}
