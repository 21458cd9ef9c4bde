// The one rule for the verdict. Series, comparisons, drills and live traffic are judged by the runs in them.
import type { Plan } from "../plan/plan.js";
import { finderOf } from "../support/lists.js";
import { sumOf } from "../support/statistics.js";
import type { Backlog } from "./backlog.js";
import { budgetBreach, goalBreach } from "./error-limits.js";
import type { JournalRecord } from "./journal.js";
import { measure, metricNamed, type MetricName } from "./metrics.js";
import type { Figures, PhaseResult, Result, Stall } from "./result.js";
import { errorsThroughStalls, missedThroughStalls, stallExcuse } from "./stalls.js";
import { formatMeasured, thresholdOf, type Threshold } from "./thresholds.js";
import { budgetedErrors, wrongRepliesBreach } from "./wrong-replies.js";

export type Finding = Extract<JournalRecord, { type: "finding" }>;

type Measured = Pick<Result, "run" | "phases" | "total" | "thresholds" | "stalls" | "examples"> & {
  backlog: Backlog;
};

const NOTHING_MEASURED = "The load ended before any measured phase had a request.";

/** Lag under both of these is the ordinary price of timing, and a miss by less than either is the proxy's. */
const MARGIN = { ms: 10, shareOfLimit: 0.1 };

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
  const { stalls } = measured;
  const isExcused =
    errorsThroughStalls(stalls, measured.total) > 0 && errorReasons(plan, measured, stalls).length === 0;
  const excuses = isExcused ? reasons.splice(0).map((reason) => `${reason} ${stallExcuse(stalls)}`) : [];
  const wrongReplies = wrongRepliesBreach(plan, measured.phases, measured.examples);
  if (wrongReplies !== null) reasons.push(wrongReplies);
  reasons.push(...measured.backlog.breaches(plan, measured.phases, stalls));
  if (reasons.length + excuses.length === 0 && endedInWarmUp(plan, measured))
    return { verdict: "invalid", reasons: [NOTHING_MEASURED] };
  for (const threshold of measured.thresholds.filter(({ passed }) => !passed)) {
    const missed = `Threshold ${threshold.threshold} was not met: ${threshold.phase} had ${formatMeasured(plan, threshold)}.`;
    const figures = measured.phases.find(({ name }) => name === threshold.phase) ?? measured.total;
    const limit = thresholdOf(plan, threshold.threshold);
    if (missedThroughLag(limit, threshold.value, figures))
      excuses.push(
        `${missed} polyrun's own lag is enough to explain that: give polyrun a CPU core of its own.`,
      );
    else if (missedThroughStalls(limit, threshold, measured))
      excuses.push(`${missed} ${stallExcuse(stalls)}`);
    else reasons.push(missed);
  }
  if (reasons.length > 0) return { verdict: "failed", reasons };
  return { verdict: excuses.length > 0 ? "invalid" : "passed", reasons: excuses };
}

/**
 * Whether polyrun's own lateness is enough to explain a missed threshold. Response time counts from when a
 * request was due, and a little lag does not make a run invalid, yet it may exceed a tight limit.
 */
export function missedThroughLag(
  { metric, comparison, limit }: Threshold,
  value: number | null,
  figures: Figures,
): boolean {
  if (value === null || !comparison.startsWith("<")) return false;
  if (!metric.holdsLag) return metric.timing === "lag";
  const part = (time: string): number =>
    measure(figures, metricNamed(`${time}.${metric.statistic}` as MetricName)) ?? 0;
  const lag = part("lag");
  const afterLag =
    metric.timing === "response" && !metric.group ? part("service") + part("queue") : value - lag;
  const margin = Math.min(MARGIN.ms, MARGIN.shareOfLimit * limit);
  // Whatever kept polyrun from sending on time also kept it from reading replies, which that time includes.
  return lag >= margin && afterLag - lag < limit - margin;
}

/** Whether the plan has measured phases, and none of them had a request. */
export function endedInWarmUp(plan: Plan, { phases }: Pick<Result, "phases">): boolean {
  const isPlanned = plan.phases.some(({ measured }) => measured);
  return isPlanned && !phases.some(({ measured, requests }) => measured && requests > 0);
}

/** The errors that `stalls` may have caused count as valid replies. */
function errorReasons(plan: Plan, { phases, total }: Measured, stalls: Stall[] = []): string[] {
  const failedIn = (phase: PhaseResult): number =>
    budgetedErrors(plan, phase) - errorsThroughStalls(stalls, phase);
  const failed = sumOf(phases, failedIn);
  const replies = total.replies + sumOf(phases, (phase) => errorsThroughStalls(stalls, phase));
  if (replies === 0 && failed === 0) return ["The run ended without any valid reply."];
  const planned = finderOf(plan.phases);
  const goals = phases.map((phase) => goalBreach(planned(phase.name)!, phase.requests, failedIn(phase)));
  return [budgetBreach(plan.errorBudget, replies, failed), ...goals].filter((reason) => reason !== null);
}
