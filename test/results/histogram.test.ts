import fc from "fast-check";
import hdr from "hdr-histogram-js";
import { describe, expect, it } from "vitest";
import { Histogram } from "../../src/results/histogram.js";

const micros = fc.tuple(fc.nat(2 ** 31 - 1), fc.nat(30)).map(([value, shift]) => value >> shift);
const samples = fc.array(micros, { minLength: 1, maxLength: 300, size: "max" });
const SEEDED = { seed: 11, numRuns: 60 };

function histogramOf(values) {
  const histogram = new Histogram();
  for (const value of values) histogram.record(value);
  return histogram;
}

describe("Histogram", () => {
  it("is never under the exact percentile, nor more than 0.1% over", () => {
    const holds = (values, perMille) => {
      const exact = values.toSorted((a, b) => a - b)[Math.ceil((perMille * values.length) / 1000) - 1];
      const found = histogramOf(values).quantile(perMille / 1000);
      return found >= exact && found <= exact * 1.001;
    };
    fc.assert(fc.property(samples, fc.integer({ min: 1, max: 1000 }), holds), SEEDED);
  });

  it("has the buckets of hdr-histogram-js", () => {
    const agrees = (values) => {
      const theirs = hdr.build({ bitBucketSize: 64, numberOfSignificantValueDigits: 3 });
      for (const value of values) theirs.recordValue(value);
      const ours = [...histogramOf(values).entries()];
      expect(ours.reduce((sum, { count }) => sum + count, 0)).toBe(theirs.totalCount);
      for (const { micros, count } of ours) {
        expect(count).toBe(theirs.getCountAtIndex(theirs.countsArrayIndex(micros)));
        expect(micros).toBe(Math.min(theirs.highestEquivalentValue(micros), Math.max(...values)));
      }
    };
    fc.assert(fc.property(samples, agrees), { ...SEEDED, numRuns: 20 });
  });

  it("merges exactly, through JSON", () => {
    const merges = (a, b) => {
      const merged = histogramOf(a).add(JSON.parse(JSON.stringify(histogramOf(b))));
      expect(merged.toJSON()).toEqual(histogramOf([...a, ...b]).toJSON());
    };
    fc.assert(fc.property(samples, samples, merges), SEEDED);
  });

  it("sums up in milliseconds, and has no figures once cleared", () => {
    const histogram = histogramOf(Array.from({ length: 1000 }, (_, at) => at + 1));
    expect(histogram.summary()).toEqual({ mean: 0.5005, p50: 0.5, p90: 0.9, p99: 0.99, p999: 0.999, max: 1 });
    histogram.clear();
    expect(new Set(Object.values(histogram.summary()))).toEqual(new Set([null]));
  });

  it("keeps the mean and maximum exact beyond its range", () => {
    expect(histogramOf([-5, 2 ** 33]).summary()).toMatchObject({ mean: 2 ** 32 / 1000, max: 2 ** 33 / 1000 });
  });
});
