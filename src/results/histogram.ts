import { latencyOf, type Latency } from "./latency.js";

/** A histogram as saved: each filled bucket's distance from the one before, then its count. */
export interface HistogramData {
  sum: number;
  max: number;
  buckets: number[];
}

// HdrHistogram's layout for three significant digits, so that counts carry over to latency.hlog exactly.
const HALF_BITS = 10;
const HALF = 1 << HALF_BITS;
const LARGEST = 2 ** 32 - 1;

function bucketOf(value: number): number {
  const shift = 31 - HALF_BITS - Math.clz32(value | (2 * HALF - 1));
  return (shift << HALF_BITS) + (value >>> shift);
}

export function highestIn(bucket: number): number {
  const shift = Math.max(0, (bucket >> HALF_BITS) - 1);
  return (bucket - (shift << HALF_BITS) + 1) * (1 << shift) - 1;
}

/**
 * An HDR histogram of whole microseconds, up to 71 minutes. It is our own because robots hand theirs
 * over between two requests, where the library's deflating encoder would show up as lag.
 */
export class Histogram {
  count = 0;
  sum = 0;
  max = 0;
  private counts = new Float64Array(0);

  record(micros: number): void {
    const value = micros > 0 ? Math.floor(micros) : 0;
    this.addTo(bucketOf(Math.min(value, LARGEST)), 1);
    this.sum += value;
    if (value > this.max) this.max = value;
  }

  /** Merging is exact: the result is the histogram of both sets of values. */
  add({ sum, max, buckets }: HistogramData): this {
    let added = 0;
    // Growing step by step would leave so much garbage that it alone caused full collections.
    const last = bucketOf(Math.min(max, LARGEST));
    if (buckets.length > 0 && last >= this.counts.length) this.growTo(last);
    for (let at = 0, bucket = 0; at < buckets.length; at += 2) {
      if ((bucket += buckets[at]!) >= this.counts.length) this.growTo(bucket);
      this.counts[bucket]! += buckets[at + 1]!;
      added += buckets[at + 1]!;
    }
    this.count += added;
    this.sum += sum;
    this.max = Math.max(this.max, max);
    return this;
  }

  clear(): void {
    this.counts.fill(0);
    this.count = this.sum = this.max = 0;
  }

  toJSON(): HistogramData {
    const buckets: number[] = [];
    for (let bucket = 0, last = 0, left = this.count; left > 0; bucket++) {
      const count = this.counts[bucket]!;
      if (count === 0) continue;
      buckets.push(bucket - last, count);
      last = bucket;
      left -= count;
    }
    return { sum: this.sum, max: this.max, buckets };
  }

  /** The filled buckets in order, each with the highest value it may hold. */
  *entries(): Generator<{ micros: number; count: number }> {
    for (let bucket = 0, left = this.count; left > 0; bucket++) {
      const count = this.counts[bucket]!;
      if (count > 0) yield { micros: Math.min(highestIn(bucket), this.max), count };
      left -= count;
    }
  }

  /** The microseconds that a share `quantile` (0..1) of the values do not exceed. */
  quantile(quantile: number): number | null {
    if (this.count === 0) return null;
    // The factor keeps 0.9 * 10 from rounding up to rank 10.
    let rank = Math.max(1, Math.ceil(quantile * this.count * (1 - 1e-12)));
    let bucket = 0;
    while ((rank -= this.counts[bucket]!) > 0) bucket++;
    return Math.min(highestIn(bucket), this.max);
  }

  /** In milliseconds. The mean and the maximum are exact. */
  summary(percentiles: string[] = []): Latency {
    const ms = (micros: number | null): number | null => (this.count === 0 ? null : micros! / 1000);
    return latencyOf(
      ms(this.sum / this.count),
      ms(this.max),
      (share) => ms(this.quantile(share)),
      percentiles,
    );
  }

  private addTo(bucket: number, count: number): void {
    if (bucket >= this.counts.length) this.growTo(bucket);
    this.counts[bucket]! += count;
    this.count += count;
  }

  private growTo(bucket: number): void {
    const grown = new Float64Array((bucket | (HALF - 1)) + 1);
    grown.set(this.counts);
    this.counts = grown;
  }
}

/** Null if they hold nothing. Most intervals have one histogram of a kind, which needs no merging. */
export function sumOfSaved(all: (HistogramData | undefined)[]): HistogramData | null {
  const filled = all.filter((data): data is HistogramData => data !== undefined && data.buckets.length > 0);
  return filled.length > 1
    ? filled.reduce((sum, data) => sum.add(data), new Histogram()).toJSON()
    : (filled[0] ?? null);
}
