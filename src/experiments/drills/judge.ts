// From a run's result to a drill's outcome, by the criteria in the drill's file.
import { fillMetrics, type Advice } from "../../plan/drill.js";
import type { Criterion, DrillPlan, Plan } from "../../plan/plan.js";
import { incidentNotes } from "../../report/incident-notes.js";
import { STATISTICS } from "../../results/latency.js";
import type { Latency, Result, ThresholdResult } from "../../results/result.js";
import { missedThroughStalls, stallExcuse } from "../../results/stalls.js";
import {
  checkThreshold,
  drillMetricOf,
  formatMeasured,
  isWholeTime,
  readMetric,
  thresholdOf,
} from "../../results/thresholds.js";
import { wrongRepliesIn } from "../../results/wrong-replies.js";
import { sentenceOf, warningsIn, type WarningCode } from "../../support/warnings/warning.js";
import type { DrillResult, DrillFinding } from "./scorecard.js";

export type DrillVerdict = Pick<
  DrillResult,
  "outcome" | "reasons" | "advice" | "findings" | "figures" | "problem"
>;

export type FindingEvidence = Pick<DrillFinding, "paths" | "commands">;

export const noEvidence = (): FindingEvidence => ({ paths: [], commands: [] });

/** For a workload with no Drill record. Its thresholds are then its only criteria. */
const PLAIN: DrillPlan = { summary: "", figures: [], criteria: [] };

export function skipped(reason: string, problem: DrillResult["problem"] = null): DrillVerdict {
  return { outcome: "skipped", reasons: [reason], advice: [], findings: [], figures: {}, problem };
}

/** These say that a purge or a restart was not carried out. */
const UNDONE: WarningCode[] = [
  "purge-refused",
  "purges-cut",
  "purges-unanswered",
  "restart-failed",
  "restart-unfinished",
];

/** `evidenceFor` says where a condition was missed, and how to repeat that. */
export function judgeDrill(
  plan: Plan,
  result: Result,
  cache: Advice["cache"] | null,
  evidenceFor: (miss: ThresholdResult) => FindingEvidence = noEvidence,
): DrillVerdict {
  const sentencesOf = (codes: WarningCode[]): string[] =>
    warningsIn(result)
      .filter(({ code }) => codes.includes(code))
      .map(sentenceOf);
  const undone = sentencesOf(UNDONE);
  const drill = plan.drill ?? PLAIN;
  const read = (metric: string): number | null => readMetric(plan, result, drillMetricOf(plan, metric)).value;
  const fill = (sentence: string): string =>
    fillMetrics(sentence, (metric) => formatMetric(plan, metric, read(metric)));
  const checked = drill.criteria
    .filter(({ given }) => !given || checkThreshold(plan, result, given).passed)
    .map((criterion) => ({ criterion, ...checkThreshold(plan, result, criterion.condition) }));
  const unmet = checked.filter(({ passed, value }) => !passed && value !== null);
  const excused = unmet.filter((miss) =>
    missedThroughStalls(thresholdOf(plan, miss.threshold), miss, result),
  );
  const missed = unmet.filter((miss) => !excused.includes(miss));
  const missedAs = (...outcomes: Criterion["otherwise"][]): typeof missed =>
    outcomes.flatMap((outcome) => missed.filter(({ criterion }) => criterion.otherwise === outcome));
  const notMet = (miss: ThresholdResult): string =>
    `The condition ${miss.threshold} was not met: ${miss.phase} had ${formatMeasured(plan, miss)}.`;
  const findingOf = (miss: (typeof missed)[number]): DrillFinding => {
    const { cause, otherwise, reason, advice, repeatable } = miss.criterion;
    const own = advice.filter((one) => (cache ?? one.cache) === one.cache);
    const { name } = thresholdOf(plan, miss.threshold).metric;
    // No figure can hold the nodes' addresses.
    const which = name === "purge.unreachedNodes" ? sentencesOf(["nodes-unpurged"]) : [];
    return {
      cause: cause ?? name,
      outcome: otherwise,
      reason: [reason === "" ? notMet(miss) : fill(reason), ...which].join(" "),
      advice: own.length > 0 ? own : advice.filter((one) => one.cache === "cdn"),
      ...(repeatable && otherwise !== "skipped" ? evidenceFor(miss) : noEvidence()),
    };
  };
  const verdict = (
    outcome: DrillResult["outcome"],
    findings: DrillFinding[],
    more: string[] = [],
  ): DrillVerdict => {
    const [told, advice] = [findings.map(({ reason }) => reason), findings.flatMap((one) => one.advice)];
    return {
      outcome,
      reasons: [...new Set(outcome === "held" ? [...more, ...told] : [...told, ...more])],
      advice: [...new Map(advice.map((one) => [`${one.cache} ${one.setting}`, one])).values()],
      findings,
      figures: figuresOf(drill, read),
      problem: null,
    };
  };
  const faults = missedAs("broken", "degraded", "noted");

  // A wrong reply is the cache's doing, whatever else went wrong in the run.
  const wrong = wrongRepliesIn(plan, result.phases);
  if (wrong !== null) {
    // It counts as a failed request too, which says nothing new.
    const told = faults.filter(
      ({ threshold }) => thresholdOf(plan, threshold).metric.name !== "crowds.failures",
    );
    const findings = (result.verdict === "invalid" ? missedAs("broken") : told).map(findingOf);
    if (missedAs("broken").length > 0) return verdict("broken", findings);
    const [cause = ""] = Object.keys(wrong.counts);
    const threshold = `${cause === "cached-private" ? "cachedPrivate" : "wrongBytes"}<=0`;
    const evidence = evidenceFor(checkThreshold(plan, result, threshold));
    return verdict("broken", [
      { cause, outcome: "broken", reason: `${wrong.text}.`, advice: [], ...evidence },
      ...findings,
    ]);
  }
  if (result.verdict === "invalid") return { ...verdict("skipped", [], result.reasons), problem: "invalid" };
  if (result.verdict === "interrupted") return verdict("skipped", [], result.reasons);
  // What a stall explains is not the cache's doing, and it leaves the outcome open unless that is as bad anyway.
  const open = excused.filter(
    ({ criterion: { otherwise } }) => otherwise !== "noted" && missedAs("broken", otherwise).length === 0,
  );
  if (open.length > 0) {
    const reasons = open.map((miss) => `${notMet(miss)} ${stallExcuse(result.stalls)}`);
    return { ...verdict("skipped", [], reasons), problem: "invalid" };
  }
  const ofRun = result.verdict === "failed" ? result.reasons : [];
  if (missedAs("skipped").length + undone.length > 0)
    return verdict("skipped", missedAs("skipped").slice(0, 1).map(findingOf), [...undone, ...ofRun]);
  if (missedAs("broken").length > 0) return verdict("broken", faults.map(findingOf));
  if (missedAs("degraded").length + ofRun.length > 0)
    return verdict("degraded", faults.map(findingOf), ofRun);
  const unknown = checked
    .filter(({ value, criterion }) => value === null && criterion.otherwise !== "noted")
    .map(({ threshold }) => threshold);
  if (unknown.length > 0)
    return verdict(
      "skipped",
      [],
      [`The run gave no figure for ${unknown.join(" or ")}.`, ...result.warnings],
    );
  const summary = drill.summary ? [fill(drill.summary)] : ["Every criterion held.", ...incidentNotes(result)];
  return verdict("held", faults.map(findingOf), summary);
}

function figuresOf({ figures }: DrillPlan, read: (metric: string) => number | null): DrillResult["figures"] {
  const all: DrillResult["figures"] = {};
  for (const { name, metric } of figures) {
    const [outer, inner] = name.split(".") as [string, string?];
    const value = isWholeTime(metric)
      ? (Object.fromEntries(STATISTICS.map((at) => [at, read(`${metric}.${at}`)])) as unknown as Latency)
      : read(metric);
    all[outer] = inner === undefined ? value : { ...(all[outer] as object), [inner]: value };
  }
  return all;
}

/** For a sentence, in which a rate needs its unit. */
export function formatMetric(plan: Plan, text: string, value: number | null): string {
  const { unit, format } = drillMetricOf(plan, text).metric;
  return format(value) + (unit === "rate" && value !== null ? "/s" : "");
}
