// Holds the headline phase against its peers: an earlier one like it, and one at light load.
import { hasIncidents } from "../plan/incident-times.js";
import type { PhasePlan, Plan, Ramp } from "../plan/plan.js";
import { total } from "../results/codes.js";
import type { MetricName } from "../results/metrics.js";
import type { PhaseResult, Result } from "../results/result.js";
import { formatMs, formatNumber, formatPercent, plural, wordList } from "../support/format.js";
import { finderOf } from "../support/lists.js";
import { differenceTable } from "./differences.js";
import type { Table, Tone } from "./table.js";

export interface PhasePair {
  conclusion: string;
  tone?: Tone;
  table: Table;
}

const SHOWN: MetricName[] = [
  "achievedRate",
  "hitRatio",
  "byteHitRatio",
  "mean",
  "p50",
  "p99",
  "hit.mean",
  "miss.mean",
  "errors",
];
const STEADY = { hitPoints: 0.02, meanShare: 0.1, meanMs: 0.2, rateShare: 0.05, errorPoints: 0.005 };
const FEWEST_REPLIES = 1000;

/** The value of a ramp that stays flat. */
function level(ramp: Ramp | null): number | undefined {
  return ramp && ramp.from === ramp.to ? ramp.from : undefined;
}

/** The headline phase, and the longest other one with its recurrence and a flat rate that `fits` accepts. */
function findPair(
  plan: Plan,
  { phases, headline }: Result,
  fits: (shareOfRate: number, other: PhaseResult, lead: PhaseResult) => boolean,
): [lead: PhaseResult, other: PhaseResult] | undefined {
  const phaseNamed = finderOf(plan.phases);
  const planned = ({ name }: PhaseResult): PhasePlan => phaseNamed(name)!;
  const lead = phases.find(({ name }) => name === headline);
  // An incident changes the figures on purpose, also in the phases after it.
  if (!lead || lead.replies === 0 || hasIncidents(plan)) return undefined;
  const [rate, recurrence] = [level(planned(lead).rate), level(planned(lead).recurrence)];
  if (!rate || recurrence === undefined) return undefined;
  const [other] = phases
    .filter((phase) => {
      const alike = level(planned(phase).recurrence) === recurrence && !planned(phase).crowd;
      return (
        phase !== lead &&
        phase.replies > 0 &&
        alike &&
        fits((level(planned(phase).rate) ?? NaN) / rate, phase, lead)
      );
    })
    .sort((a, b) => b.seconds - a.seconds);
  return other && [lead, other];
}

function tableOf(...phases: PhaseResult[]): Table {
  return differenceTable(
    "",
    phases.map((figures) => ({ label: figures.name, figures })),
    SHOWN,
  );
}

/** Whether the headline phase repeats the figures of an earlier phase with the same load, as top2 should top1's. */
export function steadyState(plan: Plan, result: Result): PhasePair | undefined {
  const pair = findPair(
    plan,
    result,
    (share, other, lead) =>
      share === 1 &&
      other.measured &&
      other.startSeconds < lead.startSeconds &&
      other.seconds >= lead.seconds / 2,
  );
  if (!pair) return undefined;
  const [lead, earlier] = pair;
  const table = tableOf(earlier, lead);
  if (Math.min(lead.replies, earlier.replies) < FEWEST_REPLIES) {
    return {
      table,
      conclusion: `${lead.name} and ${earlier.name} had too few replies to tell if the cache was steady.`,
    };
  }
  const moved = (of: (phase: PhaseResult) => number | null, tolerance: number): boolean =>
    Math.abs((of(lead) ?? NaN) - (of(earlier) ?? NaN)) > tolerance;
  const changes = [
    moved((phase) => phase.hitRatio, STEADY.hitPoints) && "hit ratio",
    moved(
      (phase) => phase.responseMs.mean,
      Math.max(STEADY.meanMs, STEADY.meanShare * earlier.responseMs.mean!),
    ) && "mean response time",
    moved((phase) => phase.achievedRate! / phase.offeredRate!, STEADY.rateShare) &&
      "share of the load served",
    moved((phase) => total(phase.errors) / phase.requests, STEADY.errorPoints) && "error ratio",
  ].filter((change) => change !== false);
  if (changes.length === 0) {
    return {
      table,
      tone: "good",
      conclusion: `${lead.name} matches ${earlier.name}: the cache was in a steady state.`,
    };
  }
  return {
    table,
    tone: "warning",
    conclusion: `${lead.name} differs from ${earlier.name} in ${wordList(changes)}: the cache may not have reached a steady state.`,
  };
}

/** How a phase at half the headline's load or less, such as idle, differs from it. */
export function lightLoad(plan: Plan, result: Result): PhasePair | undefined {
  const pair = findPair(plan, result, (share, other) => share <= 0.5 && other.measured);
  if (!pair) return undefined;
  const [lead, light] = pair;
  const both = (show: (phase: PhaseResult) => string): string => `from ${show(light)} to ${show(lead)}`;
  const hits =
    lead.hitRatio === null ? "" : `, and the hit ratio ${both((phase) => formatPercent(phase.hitRatio))}`;
  const conclusion =
    `Between ${light.name} and ${lead.name}, load goes ${both((phase) => formatNumber(phase.offeredRate))} requests ` +
    `a second, the median response time ${both((phase) => formatMs(phase.responseMs.p50))}${hits}.`;
  const chance = ` With only ${plural(light.replies, "reply", "replies")} in ${light.name}, small changes may be chance.`;
  return {
    table: tableOf(light, lead),
    conclusion: conclusion + (light.replies < FEWEST_REPLIES ? chance : ""),
  };
}
