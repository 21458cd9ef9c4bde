// Comparisons in which the truth is known: requests are drawn from a model, and judged as polyrun judges them.
import {
  pairedChange,
  type PairedChange,
  type RoundPair,
} from "../../src/experiments/baseline/paired-change.js";
import { inRoundOrder } from "../../src/experiments/baseline/rounds.js";
import { Random } from "../../src/support/random.js";
import { averageOf } from "../../src/support/statistics.js";

const REQUESTS = 100;
const HIT_RATIO = 0.7;
const METRICS = ["mean", "p50", "p99", "hitRatio", "errorRatio"] as const;
type Metric = (typeof METRICS)[number];

export interface Scenario {
  /** Whether the sides run at the same moment, as in `compare`, or one after the other, as in `sweep`. */
  together: boolean;
  rounds: number;
  margin: number;
  /** The truth: the second side's times are this share longer, and its hit ratio is this much lower. */
  slower: number;
  fewerHits: number;
}

/** Pareto with shape 1.5, which has no variance. */
const heavy = (random: Random): number => random.next() ** (-1 / 1.5);

/** A stall or a failure hits many requests in a row, so the requests of a round are far from independent. */
function roundOf(random: Random, speed: number, hitRatio: number): Record<Metric, number> {
  const times = new Float64Array(REQUESTS);
  let [stall, hits] = [0, 0];
  for (let at = 0; at < REQUESTS; at++) {
    stall = random.chance(0.01) ? 3 * heavy(random) : stall * 0.7;
    times[at] = speed * (1 + 0.1 * heavy(random) + stall);
    if (random.chance(hitRatio)) hits++;
  }
  times.sort();
  const errors = random.chance(0.3) ? Math.min(REQUESTS, Math.floor(heavy(random))) : 0;
  const [p50, p99] = [times[REQUESTS * 0.5 - 1]!, times[REQUESTS * 0.99 - 1]!];
  return { mean: averageOf([...times]), p50, p99, hitRatio: hits / REQUESTS, errorRatio: errors / REQUESTS };
}

function compareOnce(random: Random, scenario: Scenario): Record<Metric, PairedChange> {
  const { together, rounds, margin, slower, fewerHits } = scenario;
  // The machine drifts: it slows by 2% with every run, and wanders by 5% on top of that.
  let drift = 0;
  const measured = Array.from({ length: rounds }, (_, round) => {
    const sides: Record<Metric, number>[] = [];
    for (const [place, side] of inRoundOrder([0, 1], round).entries()) {
      if (place === 0 || !together) drift += 0.02 + 0.05 * random.normal();
      const speed = Math.exp(drift + 0.02 * random.normal()) * (1 + side * slower);
      sides[side] = roundOf(random, speed, HIT_RATIO - side * fewerHits);
    }
    return sides;
  });
  const judge = (metric: Metric): PairedChange => {
    const scale = metric.endsWith("Ratio") ? "absolute" : "relative";
    const resolution = scale === "absolute" ? 1 / REQUESTS : 0.001;
    const pairs = measured.map(([base, own]): RoundPair => ({
      baseline: base![metric],
      value: own![metric],
      resolution,
    }));
    const better = metric === "hitRatio" ? "higher" : "lower";
    return pairedChange(pairs, { scale, better, margin, intervals: METRICS.length });
  };
  return Object.fromEntries(METRICS.map((metric) => [metric, judge(metric)])) as Record<Metric, PairedChange>;
}

/** The shares of comparisons that call any metric better or worse, whose intervals all hold the truth, and that find p50 worse. */
export function simulateComparisons(
  scenario: Scenario,
  count: number,
): { different: number; covered: number; slowerFound: number } {
  const { slower, fewerHits } = scenario;
  const truth = { mean: slower, p50: slower, p99: slower, hitRatio: -fewerHits, errorRatio: 0 };
  const results = Array.from({ length: count }, (_, seed) => compareOnce(new Random(seed, 1), scenario));
  const share = (holds: (result: Record<Metric, PairedChange>) => boolean): number =>
    results.filter(holds).length / count;
  return {
    different: share((result) =>
      METRICS.some((metric) => ["better", "worse"].includes(result[metric].outcome)),
    ),
    covered: share((result) =>
      METRICS.every(
        (metric) => result[metric].low! <= truth[metric] && truth[metric] <= result[metric].high!,
      ),
    ),
    slowerFound: share(({ p50 }) => p50.outcome === "worse"),
  };
}
