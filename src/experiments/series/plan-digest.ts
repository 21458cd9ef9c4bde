import { statSync } from "node:fs";
import type { Plan } from "../../plan/plan.js";
import { redactPlan } from "../../results/redact.js";
import { digestOf } from "../../support/digest.js";
import { withoutDefaults } from "../../support/format-defaults.js";

/**
 * Fields at their defaults are left out, so that a field added to plans does not stop a series from resuming.
 * A plan names the logs that it replays, and their sizes stand for their contents.
 */
export function planDigest(plan: Plan): string {
  const logs = plan.robots.map(({ trace }) => trace && statSync(trace.path, { throwIfNoEntry: false })?.size);
  return digestOf([withoutDefaults("plan", redactPlan(plan)), logs]);
}

/** The plan that the first release made of the same workload, in which wrong bytes were errors like any other. */
export function withBudgetedWrongBytes(plan: Plan): Plan {
  return { ...plan, failsOnWrongBytes: false };
}
