import type { RunObserver } from "./journal.js";

/** Passes each record and progress report to all of `observers`, in order, even if one of them throws. */
export function combineObservers(...observers: (RunObserver | undefined)[]): RunObserver {
  const tellAll = (tell: (observer: RunObserver) => void): void => {
    const errors: unknown[] = [];
    for (const observer of observers) {
      try {
        if (observer) tell(observer);
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  };
  return {
    record: (record) => tellAll((observer) => observer.record(record)),
    progress: (progress) => tellAll((observer) => observer.progress?.(progress)),
  };
}
