// The rules by which errors fail a run. Each gives the reason, or null while it holds.
import type { PhasePlan, Plan } from "../plan/plan.js";
import { formatCount, formatPrecisely, plural } from "../support/format.js";
import { WRONG_BYTES, type Counts, type ErrorCode } from "./codes.js";

/** While a run goes on, shares of errors are checked only from this many transactions on. */
export const FIRST_CHECK = 1000;

function percent(share: number): string {
  return `${formatPrecisely(share * 100)}%`;
}

export function budgetBreach(budget: number, replies: number, failed: number): string | null {
  if (failed === 0 || failed / replies <= budget) return null;
  if (replies === 0) return `The error budget was broken: ${plural(failed, "error")} and no valid reply.`;
  return (
    `The error budget of ${percent(budget)} was broken: ${plural(failed, "error")} to ` +
    `${plural(replies, "valid reply", "valid replies")} is ${percent(failed / replies)}.`
  );
}

/** Checked only at the end, so that the run still gives its figures. */
export function wrongBytesBreach(plan: Plan, errors: Counts<ErrorCode>): string | null {
  const found = WRONG_BYTES.map((code) => ({ code, count: errors[code] ?? 0 })).filter(
    ({ count }) => count > 0,
  );
  if (!plan.failsOnWrongBytes || found.length === 0) return null;
  const replies = found.reduce((sum, { count }) => sum + count, 0);
  const codes = found.map(({ code, count }) => `${formatCount(count)} ${code}`).join(", ");
  return (
    `${plural(replies, "reply", "replies")} delivered wrong bytes (${codes}), and even one fails the run. ` +
    "To allow some, set a budget with --error-budget, or with error_budget() in the workload."
  );
}

export function goalBreach({ name, goal }: PhasePlan, requests: number, failed: number): string | null {
  const limit = goal.errors;
  if (limit === null || failed === 0) return null;
  const reached = limit < 1 ? requests >= FIRST_CHECK && failed / requests >= limit : failed >= limit;
  if (!reached) return null;
  return (
    `Phase ${name} reached its goal.errors of ${limit < 1 ? percent(limit) : formatCount(limit)}: ` +
    `${plural(failed, "error")} in ${plural(requests, "request")}.`
  );
}
