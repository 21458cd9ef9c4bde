import type { Plan } from "../../plan/plan.js";
import { parseThreshold } from "../../plan/threshold.js";
import type { Latency, Result } from "../../results/result.js";

/** The proxy's own time must be this far inside the limit: a near miss is the proxy's. */
const CLEARLY_WITHIN = 0.9;

/**
 * Whether a run failed only on thresholds that polyrun's lateness broke. Response time counts from when
 * a request was due, and a little lag does not make a run invalid, yet it may exceed a tight limit.
 */
export function failedByOwnLag(plan: Plan, { reasons, thresholds, phases, total }: Result): boolean {
  const missed = thresholds.filter(({ passed }) => !passed);
  if (missed.length === 0 || missed.length < reasons.length) return false;
  const names = plan.phases.map(({ name }) => name);
  return missed.every(({ threshold, phase, value }) => {
    const { metric, comparison, limit } = parseThreshold(threshold, names);
    const [time, statistic] = metric.split(".") as [string, keyof Latency];
    if (value === null || !comparison.startsWith("<")) return false;
    if (time !== "response") return time === "lag";
    const { serviceMs, queueMs, lagMs } = phases.find(({ name }) => name === phase) ?? total;
    // Whatever kept polyrun from sending on time also kept it from reading replies, which service time includes.
    const proxysOwn = serviceMs[statistic]! + (queueMs[statistic] ?? 0) - (lagMs[statistic] ?? 0);
    return proxysOwn < limit * CLEARLY_WITHIN;
  });
}
