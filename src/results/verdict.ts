import type { Plan } from "../plan/plan.js";
import { total } from "./codes.js";
import { budgetBreach, goalBreach, wrongBytesBreach } from "./error-limits.js";
import type { JournalRecord } from "./journal.js";
import { missedThroughLag } from "./own-lag.js";
import type { Result } from "./result.js";
import { formatMeasured, thresholdOf } from "./thresholds.js";

export type Finding = Extract<JournalRecord, { type: "finding" }>;

type Measured = Pick<Result, "run" | "phases" | "total" | "thresholds">;

const PRECEDENCE = ["invalid", "interrupted", "failed"] as const;

export function decideVerdict(
  plan: Plan,
  measured: Measured,
  findings: Finding[],
): Pick<Result, "verdict" | "reasons"> {
  const found = PRECEDENCE.flatMap((verdict) => findings.filter((finding) => finding.verdict === verdict));
  const verdict = found[0]?.verdict;
  const blameless = verdict === "invalid" ? found.filter((finding) => finding.verdict !== "failed") : found;
  const reasons = blameless.map(({ reason }) => reason);
  // The figures of such a run are partial, or polyrun's own doing: the proxy is not judged on them.
  if (verdict === "invalid" || verdict === "interrupted") return { verdict, reasons };

  const stoppedForErrors = verdict === "failed" && measured.run.targets.length === 1;
  if (!stoppedForErrors) reasons.push(...errorReasons(plan, measured));
  const wrongBytes = wrongBytesBreach(plan, measured.total.errors);
  if (wrongBytes !== null) reasons.push(wrongBytes);
  const excuses: string[] = [];
  for (const threshold of measured.thresholds.filter(({ passed }) => !passed)) {
    const missed = `Threshold ${threshold.threshold} was not met: ${threshold.phase} had ${formatMeasured(plan, threshold)}.`;
    const figures = measured.phases.find(({ name }) => name === threshold.phase) ?? measured.total;
    if (!missedThroughLag(thresholdOf(plan, threshold.threshold), threshold.value, figures))
      reasons.push(missed);
    else
      excuses.push(
        `${missed} polyrun's own lag is enough to explain that: give polyrun a CPU core of its own.`,
      );
  }
  if (reasons.length > 0) return { verdict: "failed", reasons };
  return { verdict: excuses.length > 0 ? "invalid" : "passed", reasons: excuses };
}

function errorReasons(plan: Plan, { phases, total: { errors, replies } }: Measured): string[] {
  const failed = total(errors);
  if (replies === 0 && failed === 0) return ["The run ended without any valid reply."];
  const goals = phases.map((phase) => {
    const planned = plan.phases.find(({ name }) => name === phase.name)!;
    return goalBreach(planned, phase.requests, total(phase.errors));
  });
  return [budgetBreach(plan.errorBudget, replies, failed), ...goals].filter((reason) => reason !== null);
}
