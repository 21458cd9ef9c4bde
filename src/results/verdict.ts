import type { Plan } from "../plan/plan.js";
import { formatCount, plural } from "../support/format.js";
import { total } from "./codes.js";
import type { JournalRecord } from "./journal.js";
import type { Figures, PhaseResult, Result } from "./result.js";
import { formatMeasured, formatPrecisely } from "./thresholds.js";

export type Finding = Extract<JournalRecord, { type: "finding" }>;

type Measured = Pick<Result, "run" | "phases" | "total" | "thresholds">;

const PRECEDENCE = ["invalid", "interrupted", "failed"] as const;
/** PGL checks a goal's share of errors only from this many transactions on. */
const FEWEST_FOR_GOAL = 1000;

export function decideVerdict(
  plan: Plan,
  measured: Measured,
  findings: Finding[],
): Pick<Result, "verdict" | "reasons"> {
  const found = PRECEDENCE.flatMap((verdict) => findings.filter((finding) => finding.verdict === verdict));
  const reasons = found.map(({ reason }) => reason);
  const verdict = found[0]?.verdict;
  // The figures of such a run are partial, or polyrun's own doing: the proxy is not judged on them.
  if (verdict === "invalid" || verdict === "interrupted") return { verdict, reasons };

  const stoppedForErrors = verdict === "failed" && measured.run.targets.length === 1;
  if (!stoppedForErrors) {
    reasons.push(...brokenBudget(plan, measured.total));
    reasons.push(...measured.phases.flatMap((phase) => brokenGoal(plan, phase)));
  }
  for (const threshold of measured.thresholds.filter(({ passed }) => !passed)) {
    const value = formatMeasured(plan, threshold);
    reasons.push(`Threshold ${threshold.threshold} was not met: ${threshold.phase} had ${value}.`);
  }
  return { verdict: reasons.length > 0 ? "failed" : "passed", reasons };
}

function percent(share: number): string {
  return `${formatPrecisely(share * 100)}%`;
}

function brokenBudget({ errorBudget }: Plan, { errors, replies }: Figures): string[] {
  const failed = total(errors);
  if (replies === 0 && failed === 0) return ["The run ended without one valid reply."];
  if (replies === 0) {
    return [`The error budget was broken: ${plural(failed, "error")} and not one valid reply.`];
  }
  if (failed / replies <= errorBudget) return [];
  return [
    `The error budget of ${percent(errorBudget)} was broken: ${plural(failed, "error")} to ` +
      `${plural(replies, "valid reply", "valid replies")} is ${percent(failed / replies)}.`,
  ];
}

function brokenGoal(plan: Plan, { name, errors, requests }: PhaseResult): string[] {
  const limit = plan.phases.find((phase) => phase.name === name)!.goal.errors;
  const failed = total(errors);
  if (limit === null || failed === 0) return [];
  const reached = limit < 1 ? requests >= FEWEST_FOR_GOAL && failed / requests >= limit : failed >= limit;
  if (!reached) return [];
  return [
    `Phase ${name} reached its goal.errors of ${limit < 1 ? percent(limit) : formatCount(limit)}: ` +
      `${plural(failed, "error")} in ${plural(requests, "request")}.`,
  ];
}
