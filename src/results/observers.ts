import type { RunObserver } from "./journal.js";

/** Passes each record and progress report to all of `observers`, in order. */
export function combineObservers(...observers: (RunObserver | undefined)[]): RunObserver {
  return {
    record: (record) => observers.forEach((observer) => observer?.record(record)),
    progress: (progress) => observers.forEach((observer) => observer?.progress?.(progress)),
  };
}
