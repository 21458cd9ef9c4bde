import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import type { Plan } from "../../plan/plan.js";
import { redactPlan } from "../../results/redact.js";

/** The same for equal data, whatever the order of its keys. */
export function digest(data: unknown): string {
  const sorted = (_: string, value: unknown): unknown =>
    value && typeof value === "object" && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return createHash("sha256").update(JSON.stringify(data, sorted)).digest("hex").slice(0, 16);
}

/** A plan names the logs that it replays, and their sizes stand for their contents. */
export function planDigest(plan: Plan): string {
  const logs = plan.robots.map(({ trace }) => trace && statSync(trace.path, { throwIfNoEntry: false })?.size);
  return digest([redactPlan(plan), logs]);
}
