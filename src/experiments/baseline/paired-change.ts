// The statistics of one metric. Requests within a round are not independent, so a round counts as one
// observation: the difference between its two sides. What slows both sides of a round cancels in that.
// It is a t interval, since a bootstrap covers too little with ten rounds, and ranks can find nothing with under nine.
import { criticalValue, averageOf, stdDevOf } from "../../support/statistics.js";
import type { Difference, DifferenceOutcome } from "./baseline-result.js";

export const MOST_ROUNDS = 1000;

/** The two sides of one round. */
export interface RoundPair {
  baseline: number;
  value: number;
  /** The smallest amount by which they can differ. */
  resolution: number;
}

export interface ChangeRules {
  scale: Difference["scale"];
  better: "higher" | "lower";
  /** A share of the baseline's value. */
  margin: number;
  /** The margin of a relative change is at least this much, in the metric's own unit. */
  leastMargin?: number;
  /** How many changes are judged together. */
  intervals: number;
  /** A change of a `ratio` cannot pass 100 points, unless its values do. */
  unit?: string;
}

export type PairedChange = Omit<Difference, "name" | "baseline" | "metric">;

export function pairedChange(pairs: RoundPair[], rules: ChangeRules): PairedChange {
  const { scale } = rules;
  const rounds = pairs.length;
  const unjudged = { low: null, high: null, outcome: "inconclusive", rounds, roundsNeeded: null } as const;
  // Times vary by factors, and their logarithms have far lighter tails.
  const [toScale, fromScale] = scale === "relative" ? [Math.log, Math.exp] : [Number, Number];
  const differences = pairs.map(({ baseline, value }) => toScale(value) - toScale(baseline));
  // A zero has no logarithm, and leaving its round out would favour one side.
  if (rounds === 0 || !differences.every(Number.isFinite))
    return { scale, baselineValue: null, value: null, change: null, margin: null, ...unjudged };

  const baselineValue = fromScale(averageOf(pairs.map(({ baseline }) => toScale(baseline))));
  const value = fromScale(averageOf(pairs.map((pair) => toScale(pair.value))));
  const asChange = scale === "relative" ? Math.expm1 : Number;
  const mean = averageOf(differences);
  const change = asChange(mean);
  const margin =
    scale === "relative"
      ? Math.max(rules.margin, (rules.leastMargin ?? 0) / baselineValue)
      : rules.margin * Math.abs(baselineValue);
  const measured = { scale, baselineValue, value, change, margin };
  if (rounds < 2) return { ...measured, ...unjudged };

  const spread = Math.max(stdDevOf(differences), leastSpread(pairs, scale));
  const isShare = pairs.every(
    ({ baseline, value }) => Math.min(baseline, value) >= 0 && Math.max(baseline, value) <= 1,
  );
  // Two wild rounds can reach past the largest number, which JSON cannot hold.
  const most = rules.unit === "ratio" && isShare ? 1 : Number.MAX_VALUE;
  const after = (count: number): { low: number; high: number; outcome: DifferenceOutcome } => {
    const reach = (criticalValue(count, rules.intervals) * spread) / Math.sqrt(count);
    const [low, high] = [Math.max(asChange(mean - reach), -most), Math.min(asChange(mean + reach), most)];
    if ((low > 0 || high < 0) && Math.abs(change) > margin)
      return { low, high, outcome: change > 0 === (rules.better === "higher") ? "better" : "worse" };
    return { low, high, outcome: low >= -margin && high <= margin ? "same" : "inconclusive" };
  };
  const judged = after(rounds);
  const isSettled = (count: number): boolean => after(count).outcome !== "inconclusive";
  return {
    ...measured,
    ...judged,
    rounds,
    roundsNeeded: isSettled(rounds) ? null : fewest(rounds, isSettled),
  };
}

/**
 * Coarse figures, such as a few errors or clock ticks, often agree in every round by chance. That must not pass
 * for certainty. Only counts that never differ at all, as with no errors on either side, are taken as exact.
 */
function leastSpread(pairs: RoundPair[], scale: Difference["scale"]): number {
  if (scale === "relative") return averageOf(pairs.map(({ baseline, resolution }) => resolution / baseline));
  const everDiffer = pairs.some(({ baseline, value }) => baseline !== value);
  return everDiffer ? averageOf(pairs.map(({ resolution }) => resolution)) : 0;
}

/** The fewest rounds that are enough, by bisection. `tooFew` is known not to be. */
function fewest(tooFew: number, isEnough: (count: number) => boolean): number | null {
  if (!isEnough(MOST_ROUNDS)) return null;
  let [low, high] = [tooFew, MOST_ROUNDS];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (isEnough(middle)) high = middle;
    else low = middle;
  }
  return high;
}
