// What a schedule and its thresholds say, but probably were not meant to.
import type { Reporter } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import type { Estimate, PhaseEstimate } from "../../plan/estimate.js";
import type { PhasePlan, Plan } from "../../plan/plan.js";
import { WHOLE_RUN } from "../../results/result.js";
import { thresholdOf } from "../../results/thresholds.js";
import { formatDuration, formatNumber, formatPercent } from "../../support/format.js";
import type { PlanRecords } from "../lower/plan.js";

export interface PlacedThreshold {
  text: string;
  span: Span;
}

export const FACTORS = {
  load: "load",
  populus: "population",
  recur: "recurrence",
  special_msg: "special",
} as const satisfies Record<string, keyof PhasePlan["factors"]>;

export function checkSchedule(
  plan: Plan,
  estimates: PhaseEstimate[],
  records: PlanRecords,
  reporter: Reporter,
): void {
  for (const stem of Object.keys(FACTORS) as (keyof typeof FACTORS)[])
    checkInherited(plan, stem, records, reporter);
  let start = 0;
  for (const [at, fields] of records.phases.entries()) {
    const end = start + (estimates[at]!.seconds ?? Infinity);
    for (const sample of fields.children("stats_samples")) {
      const time = (sample.number("start") ?? NaN) / plan.speedup;
      if (!(time < start || time >= end)) continue;
      reporter.warn(
        "sample-start",
        sample.span("start"),
        `start counts from the start of the run, so this sample begins ${time < start ? "before" : "after"} phase ${plan.phases[at]!.name}`,
        `that phase begins at about ${formatDuration(start * plan.speedup)}; without start, the sample is taken in its middle`,
      );
    }
    if ((start = end) === Infinity) return;
  }
}

/**
 * A factor stays where the last phase left it. That is meant after a ramp. It is probably not meant if one phase
 * alone set the factor and no later phase sets it back, or if it leaves the headline phase below an earlier one.
 */
function checkInherited(
  { phases }: Plan,
  stem: keyof typeof FACTORS,
  records: PlanRecords,
  reporter: Reporter,
): void {
  const [beg, end] = [`${stem}_factor_beg`, `${stem}_factor_end`] as const;
  const sets = records.phases.map((fields) => fields.has(beg) || fields.has(end));
  const levelOf = ({ factors }: PhasePlan): number => factors[FACTORS[stem]].to ?? 1;
  const lastSetter = sets.lastIndexOf(true);
  let [setter, highest] = [-1, 0];
  for (const [at, fields] of records.phases.entries()) {
    const phase = phases[at]!;
    const level = levelOf(phase);
    if (phase.measured) highest = Math.max(highest, level);
    if (sets[at]) setter = at;
    if (sets[at] || setter < 0 || level === 1 || !phase.measured) continue;
    const wasStep = !records.phases[setter]!.has(end);
    if (!(phase.headline ? wasStep || level < highest : wasStep && setter === lastSetter)) continue;
    const share = `${formatNumber(level * 100)}%`;
    return reporter.warn(
      "inherited-factor",
      fields.span("name"),
      `phase ${phase.name} inherits a ${stem} factor of ${share} from phase ${phases[setter]!.name}`,
      `for the full value, add: ${beg} = 100%; if you mean it, write ${beg} = ${share};`,
    );
  }
}

/** Estimates rest on means, and a run on chance. */
const RATIO_MARGIN = 0.01;
const RATE_MARGIN = 1.02;

export function checkThresholds(
  plan: Plan,
  estimates: { phases: PhaseEstimate[]; total: Estimate },
  thresholds: PlacedThreshold[],
  reporter: Reporter,
): void {
  for (const { text, span } of thresholds) {
    const { phase, metric, comparison, limit } = thresholdOf(plan, text);
    if (!comparison.startsWith(">")) continue;
    const at = plan.phases.findIndex(({ name, headline }) => (phase === null ? headline : name === phase));
    const { offeredHitRatio, requests, seconds } = estimates.phases[at] ?? estimates.total;
    const where = at < 0 && phase === WHOLE_RUN ? "the run" : `phase ${plan.phases[at]!.name}`;
    const warn = (offered: string, help: string): void =>
      reporter.warn(
        "unreachable-threshold",
        span,
        `${where} offers ${offered}, so no cache can be expected to meet ${text}`,
        help,
      );
    const isRatio = metric.name === "hitRatio" || metric.name === "offeredHitRatio";
    if (isRatio && !mayOverlap(plan) && offeredHitRatio !== null && limit > offeredHitRatio + RATIO_MARGIN) {
      warn(
        `a hit ratio of about ${formatPercent(offeredHitRatio)}`,
        "only a repeat of a cachable object can hit: lower the threshold, or raise recurrence or cachable",
      );
    }
    const isPaced = plan.robots.every(({ arrivals }) => arrivals.kind !== "bestEffort");
    const isRate = metric.name === "achievedRate" || metric.name === "offeredRate";
    if (isRate && isPaced && requests && seconds && limit > (RATE_MARGIN * requests) / seconds)
      warn(
        `about ${formatNumber(requests / seconds)} requests a second`,
        "lower the threshold, or raise the rate",
      );
  }
}

/** Unequal catalogs on one site have their first ranks in common, so they offer more hits than is estimated. */
function mayOverlap({ robots }: Plan): boolean {
  const ranked = robots.flatMap(({ catalog }) =>
    catalog && catalog.kind !== "cohorts" ? JSON.stringify(catalog) : [],
  );
  return new Set(ranked).size > 1;
}
