import { EXIT } from "./exit-codes.js";

/** npm passes a terminal's Ctrl-C on to its child, which has already had it. */
const ECHO_MS = 50;

/** Aborts on the first Ctrl-C or request to end. A second one exits at once; the journal is already on disk. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt = 0;
  const onSignal = (): void => {
    if (!controller.signal.aborted) firstAt = performance.now();
    else if (performance.now() - firstAt > ECHO_MS) process.exit(EXIT.interrupted);
    controller.abort();
  };
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(name, onSignal);
  return controller.signal;
}
