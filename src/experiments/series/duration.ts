import { estimate } from "../../plan/estimate.js";
import type { Plan } from "../../plan/plan.js";
import { formatDuration } from "../../support/format.js";

/** Such as `, with about 5 min of load`; nothing if the time depends on the cache. */
export function aboutHowLong(plans: Plan[], times = 1): string {
  const seconds = plans.reduce((sum, plan) => sum + (estimate(plan).total.seconds ?? NaN), 0);
  return Number.isNaN(seconds) ? "" : `, with about ${formatDuration(seconds * times)} of load`;
}
