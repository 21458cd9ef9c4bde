import { statSync } from "node:fs";
import type { Plan } from "../../plan/plan.js";
import { redactPlan } from "../../results/redact.js";
import { digestOf } from "../../support/digest.js";

/** A plan names the logs that it replays, and their sizes stand for their contents. */
export function planDigest(plan: Plan): string {
  const logs = plan.robots.map(({ trace }) => trace && statSync(trace.path, { throwIfNoEntry: false })?.size);
  return digestOf([redactPlan(plan), logs]);
}
