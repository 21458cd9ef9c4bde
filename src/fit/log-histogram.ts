import type { Weighted } from "../plan/plan.js";
import { sumOf } from "../support/statistics.js";

const BINS_PER_OCTAVE = 32;

interface Bin {
  count: number;
  sum: number;
}

/** Values in narrow logarithmic bins, which can be reduced to a few weighted points with the same mean. */
export class LogHistogram {
  private readonly bins = new Map<number, Bin>();

  /** Values far below `floor` are taken as alike. `scale` maps a value to the measure whose ratios matter. */
  constructor(
    private readonly floor: number,
    private readonly scale = (value: number): number => value,
  ) {}

  add(value: number): void {
    const index = Math.round(this.placeOf(value) * BINS_PER_OCTAVE);
    const bin = this.bins.get(index);
    if (!bin) return void this.bins.set(index, { count: 1, sum: value });
    bin.count++;
    bin.sum += value;
  }

  /**
   * Joins the neighbours whose joining loses least, until at most `most` points are left and any further
   * joining would lose more than `tolerance`, in octaves. A bin counts by its values and by their sum, so
   * that a few large values are kept apart.
   */
  points(most: number, tolerance: number): Weighted<number>[] {
    const bins = [...this.bins].sort(([a], [b]) => a - b).map(([, bin]) => ({ ...bin }));
    const count = sumOf(bins, (bin) => bin.count);
    const sum = sumOf(bins, (bin) => bin.sum) || 1;
    const massOf = (bin: Bin): number => (bin.count / count + bin.sum / sum) / 2;
    const lossAt = (at: number): number => {
      const [a, b] = [bins[at]!, bins[at + 1]!];
      const distance = this.placeOf(a.sum / a.count) - this.placeOf(b.sum / b.count);
      return (distance ** 2 * massOf(a) * massOf(b)) / (massOf(a) + massOf(b));
    };
    const losses = bins.slice(1).map((_, at) => lossAt(at));
    while (losses.length > 0) {
      const least = Math.min(...losses);
      if (bins.length <= most && least > tolerance ** 2) break;
      const at = losses.indexOf(least);
      const [a, b] = [bins[at]!, bins[at + 1]!];
      bins.splice(at, 2, { count: a.count + b.count, sum: a.sum + b.sum });
      losses.splice(at, 1);
      for (const near of [at - 1, at]) if (near >= 0 && near < losses.length) losses[near] = lossAt(near);
    }
    return bins.map((bin) => ({ value: bin.sum / bin.count, weight: bin.count / count }));
  }

  private placeOf(value: number): number {
    return Math.log2(this.scale(value) + this.floor);
  }
}
