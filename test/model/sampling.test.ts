import fc from "fast-check";
import { expect, test } from "vitest";
import { httpDate } from "../../src/http/dates.js";
import { samplerOf, Selector } from "../../src/model/sampling.js";
import { LoadCurve } from "../../src/model/timing/load-curve.js";
import { meanOf } from "../../src/plan/moments.js";
import { Random } from "../../src/support/random.js";
import { expectShare, ksDistance, ksLimit, mean } from "../support/workloads.js";

const N = 40_000;
/** As objects draw: one value from each freshly keyed generator. */
const draw = (distribution) => {
  const sampler = samplerOf(distribution);
  return Array.from({ length: N }, (_, key) => sampler(new Random(key, 1), key));
};
// A logistic fit to the normal distribution function, within 0.00015.
const normal = (z) => 1 / (1 + Math.exp(-1.5976 * z - 0.070566 * z ** 3));
const logVariance = Math.log(1 + (10 / 25) ** 2);

test.each([
  [{ kind: "unif", min: 2, max: 10 }, (x) => (x - 2) / 8],
  [{ kind: "exp", mean: 13 }, (x) => 1 - Math.exp(-x / 13)],
  [{ kind: "norm", mean: 3, sd: 1.5 }, (x) => normal((x - 3) / 1.5)],
  [
    { kind: "logn", mean: 25, sd: 10 },
    (x) => normal((Math.log(x / 25) + logVariance / 2) / Math.sqrt(logVariance)),
  ],
  [{ kind: "pareto", shape: 1.1, min: 3, max: 1e12 }, (x) => 1 - (3 / x) ** 1.1],
  [
    {
      kind: "table",
      bins: [
        { min: 0, max: 10, weight: 0.25 },
        { min: 20, max: 30, weight: 0.75 },
      ],
    },
    (x) => (x < 20 ? x / 40 : 0.25 + (x - 20) * 0.075),
  ],
])("%o follows its distribution function", (distribution, cdf) => {
  // The sum of twelve uniform draws is itself 0.0023 from normal.
  expect(ksDistance(draw(distribution), cdf)).toBeLessThan(ksLimit(N) + 0.0025);
});

test.each([
  [13, 4.45],
  [16, 5.17],
  [64, 14.85],
])("zipf(%d) has Polygraph's mean of %d", (n, expected) => {
  const values = draw({ kind: "zipf", n });
  expect(meanOf({ kind: "zipf", n })).toBeCloseTo(expected, 2);
  expect(Math.abs(mean(values) - expected)).toBeLessThan((4 * n) / 3 / Math.sqrt(N));
  expect([Math.min(...values), Math.max(...values)]).toEqual([1, n]);
});

test("a capped Pareto has the mean that the estimate uses", () => {
  const distribution = { kind: "pareto", shape: 1.1, min: 3, max: 300 };
  expect(mean(draw(distribution)) / meanOf(distribution)).toBeCloseTo(1, 1);
});

test("a selector deals by weight, and never picks a weight of 0", () => {
  const selector = new Selector([
    { value: "a", weight: 0.1 },
    { value: "never", weight: 0 },
    { value: "b", weight: 0.9 },
  ]);
  const random = new Random(5);
  const picks = Array.from({ length: N }, () => selector.pick(random));
  expectShare(picks.filter((pick) => pick === "a").length / N, 0.1, N);
  expect(picks).not.toContain("never");
});

test("dates are written as Date writes them", () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 0, max: 2 ** 33 }),
      (seconds) => httpDate(seconds) === new Date(seconds * 1000).toUTCString(),
    ),
    { seed: 1, numRuns: 3000 },
  );
});

test("the load curve inverts the area under a ramp", () => {
  const level = fc.integer({ min: 0, max: 100 }).map((percent) => percent / 100);
  const property = fc.property(level, level, fc.integer({ min: 1, max: 999 }), (from, to, time) => {
    fc.pre(from + to > 0);
    const curve = new LoadCurve();
    curve.continueWith(0, 1);
    curve.continueWith(500, from, to, 1000);
    const trapezium = (time * (2 * from + ((to - from) * time) / 1000)) / 2;
    expect(curve.timeAt(500 + trapezium)).toBeCloseTo(500 + time, 4);
  });
  fc.assert(property, { seed: 1 });
});
