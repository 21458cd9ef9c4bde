import { estimate } from "../../plan/estimate.js";
import type { Plan } from "../../plan/plan.js";
import { formatDuration } from "../../support/format.js";

/** Such as `, about 5 min in all`; nothing if the time depends on the cache. */
export function aboutHowLong(plans: Plan[], times = 1): string {
  const seconds = plans.reduce((sum, plan) => sum + (estimate(plan).total.seconds ?? NaN), 0);
  return Number.isNaN(seconds) ? "" : `, about ${formatDuration(seconds * times)} in all`;
}
