import { describe, expect, test } from "vitest";
import { simulateComparisons } from "../../../bench/support/simulated-rounds.js";
import { pairedChange } from "../../../src/experiments/baseline/paired-change.js";
import { criticalValue } from "../../../src/support/statistics.js";

const TIME = { scale: "relative", better: "lower", margin: 0.05, intervals: 1 };
const HITS = { ...TIME, scale: "absolute", better: "higher" };
const ERRORS = { ...TIME, scale: "absolute" };

const pairsOf = (baselines, values, resolution = 1e-9) =>
  baselines.map((baseline, at) => ({ baseline, value: values[at], resolution }));
/** Rounds whose logarithms differ by `shift`, give or take `noise`, on a machine that slows down a lot. */
const shifted = (shift, noise, rounds = 10) =>
  Array.from({ length: rounds }, (_, at) => ({
    baseline: 1 + at,
    value: (1 + at) * Math.exp(shift + (at % 2 ? noise : -noise)),
    resolution: 1e-9,
  }));

test("the critical values are those of a table of Student's t", () => {
  expect(criticalValue(2)).toBeCloseTo(12.706, 3);
  expect(criticalValue(10)).toBeCloseTo(2.262, 3);
  // Five intervals leave 0.5% in each tail.
  expect(criticalValue(10, 5)).toBeCloseTo(3.25, 3);
});

test("the interval is that of Student's own paired data on sleep", () => {
  const first = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2];
  const second = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4];
  const absolute = pairedChange(pairsOf(first, second), HITS);
  expect([absolute.change, absolute.low, absolute.high].map((x) => x.toFixed(4))).toEqual([
    "1.5800",
    "0.7001",
    "2.4599",
  ]);
  const relative = pairedChange(pairsOf(first.map(Math.exp), second.map(Math.exp)), TIME);
  expect([relative.low, relative.high].map((x) => Math.log1p(x).toFixed(4))).toEqual(["0.7001", "2.4599"]);
  expect(relative.value / relative.baselineValue - 1).toBeCloseTo(relative.change, 9);
});

test.each([
  ["worse", 0.1, 0.01],
  ["better", -0.1, 0.01],
  // Certain, but too small to matter.
  ["same", 0.03, 0.01],
  // Certain, and perhaps large enough to matter.
  ["inconclusive", 0.045, 0.02],
  ["inconclusive", 0.1, 0.2],
  ["inconclusive", 0, 0.2],
])("a time is %s when it moves by %d, give or take %d", (outcome, shift, noise) => {
  expect(pairedChange(shifted(shift, noise), TIME).outcome).toBe(outcome);
});

test("more hits are better, and the margin is a share of the baseline's ratio", () => {
  // The seeds differ by far more than the sides do, and the second side wins with each.
  const baselines = [0.62, 0.8, 0.7, 0.76, 0.62];
  const gain = (points) =>
    pairsOf(
      baselines,
      baselines.map((ratio, at) => ratio + points + at / 1000),
    );
  expect(pairedChange(gain(0.04), HITS)).toMatchObject({ outcome: "better", margin: expect.closeTo(0.035) });
  expect(pairedChange(gain(0.02), HITS).outcome).toBe("same");
  expect(pairedChange(gain(-0.05), HITS).outcome).toBe("worse");
});

test("errors against none are worse only if chance cannot explain them", () => {
  const against0 = (...counts) =>
    pairedChange(
      pairsOf(
        counts.map(() => 0),
        counts,
        1,
      ),
      ERRORS,
    );
  expect(against0(0, 0, 0)).toMatchObject({ outcome: "same", change: 0, low: 0, high: 0 });
  expect(against0(1, 1, 1).outcome).toBe("inconclusive");
  expect(against0(0, 40, 0).outcome).toBe("inconclusive");
  expect(against0(9, 11, 10)).toMatchObject({ outcome: "worse", change: 10 });
});

test("a few clock ticks that agree by chance are not the same, and none are no measurement", () => {
  expect(pairedChange(pairsOf([2, 2, 2], [2, 2, 2], 1), TIME).outcome).toBe("inconclusive");
  expect(pairedChange(pairsOf([2, 0, 2], [9, 9, 9], 1), TIME)).toMatchObject({
    change: null,
    outcome: "inconclusive",
  });
});

test("one round has a change but no interval, and none has neither", () => {
  const unjudged = { low: null, high: null, outcome: "inconclusive", roundsNeeded: null };
  expect(pairedChange(pairsOf([2], [6]), TIME)).toMatchObject({ ...unjudged, change: expect.closeTo(2) });
  expect(pairedChange([], TIME)).toMatchObject({ ...unjudged, change: null, rounds: 0 });
});

test.each([
  [0.1, "worse"],
  [0, "same"],
])("with a shift of %d, the rounds that it asks for settle it, and far fewer do not", (shift, outcome) => {
  const { roundsNeeded } = pairedChange(shifted(shift, 0.2), TIME);
  const even = (count) => 2 * Math.ceil(count / 2);
  expect(pairedChange(shifted(shift, 0.2, even(roundsNeeded)), TIME).outcome).toBe(outcome);
  expect(pairedChange(shifted(shift, 0.2, even(roundsNeeded * 0.8)), TIME).outcome).toBe("inconclusive");
});

// 1,000 comparisons give a share near 3% to within 1.1%, so the seeds do not decide these.
describe.each([
  ["at the same moment", true, 10],
  ["one after the other", false, 5],
])("with drift and heavy tails, %s", (_, together, rounds) => {
  test("identical proxies are called different in at most 5%, even with no margin", () => {
    const scenario = { together, rounds, margin: 0, slower: 0, fewerHits: 0 };
    expect(simulateComparisons(scenario, 1000).different).toBeLessThanOrEqual(0.05);
  });

  test("all the intervals cover the truth in at least 93%", () => {
    const scenario = { together, rounds, margin: 0.05, slower: 0.1, fewerHits: 0.03 };
    const { covered, slowerFound } = simulateComparisons(scenario, 1000);
    expect(covered).toBeGreaterThanOrEqual(0.93);
    // Endless intervals would cover it too.
    if (together) expect(slowerFound).toBeGreaterThan(0.8);
  });
});

test("a share's interval ends at 100 points, unless the values themselves leave that range", () => {
  const lowOf = (values) => pairedChange(pairsOf([0.8, 0.9, 1], values), { ...HITS, unit: "ratio" }).low;
  expect(lowOf([0, 0, 0])).toBe(-1);
  // An offload can be negative. The differences have a deviation of 0.1, and t is 4.303.
  expect(lowOf([-0.5, -0.5, -0.5])).toBeCloseTo(-1.4 - (4.303 * 0.1) / Math.sqrt(3), 3);
});
