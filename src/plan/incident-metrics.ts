import type { QuantityKind } from "../support/quantity.js";

/** The figures of incidents, as thresholds name them. `results/incident-figures.ts` says what each one is. */
export const INCIDENT_METRICS = {
  "crowds.objects": "count",
  "crowds.requests": "count",
  "crowds.failures": "count",
  "crowds.personalReplies": "count",
  "crowds.missRatio": "ratio",
  "crowds.originRequests": "count",
  "crowds.fetchesPerObject": "number",
  "fault.requests": "count",
  "fault.servedRatio": "ratio",
  "fault.maxStaleSeconds": "seconds",
  "fault.forbiddenStale": "count",
  "fault.originRequests": "count",
  "fault.surgeRate": "rate",
  "fault.recoverySeconds": "seconds",
  "fault.lateFailures": "count",
  "fault.storedCuts": "count",
  "fault.hiddenCuts": "count",
  "purge.purged": "count",
  "purge.notFound": "count",
  "purge.refused": "count",
  "purge.answerMs": "time",
  "purge.delayMs": "time",
  "purge.survivors": "count",
  "purge.survivingVariants": "count",
  "purge.survivingFetches": "count",
  "purge.ignored": "count",
  "purge.missed": "count",
  "purge.wronglyDropped": "count",
  "purge.surgeRate": "rate",
  "restart.failures": "count",
  "restart.downSeconds": "seconds",
  "restart.recoverySeconds": "seconds",
  "restart.lostRatio": "ratio",
  "restart.surgeRate": "rate",
} as const satisfies Record<string, MetricKind>;

/** A `time` is in milliseconds. A `number` may have a fraction. */
export type MetricKind = QuantityKind | "seconds" | "number";

/** The times of a crowd's clients, which have the same statistics as other times. */
export const CROWD_TIMES = ["crowds.firstByte", "crowds.response"] as const;
