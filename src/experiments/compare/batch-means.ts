// A confidence interval for the mean of a series whose neighbours are correlated. One stall delays many
// requests at once, so the samples are not independent; the means of long stretches of time nearly are.
import { criticalValue } from "../../support/statistics.js";

/** The values that fell in one stretch of time. */
export type Batch = [count: number, sum: number];

const MOST_SLOTS = 160;
const FIRST_SLOT_SECONDS = 1 / 64;
const BATCHES = { most: 20, fewest: 5 };
/** While neighbouring batches are more alike than this, they are still too short. */
const MOST_CORRELATION = 0.1;

/** Sums values by their time in a bounded number of slots: when there are too many, each becomes twice as wide. */
export class BatchMeans {
  private slots = new Map<number, Batch>();
  private width = FIRST_SLOT_SECONDS;

  add(seconds: number, value: number): void {
    addTo(this.slots, Math.floor(seconds / this.width), [1, value]);
    while (this.slots.size > MOST_SLOTS) {
      const wider = new Map<number, Batch>();
      for (const [slot, batch] of this.slots) addTo(wider, Math.floor(slot / 2), batch);
      this.slots = wider;
      this.width *= 2;
    }
  }

  /** In order of time, without the stretches in which nothing happened. */
  batches(): Batch[] {
    return [...this.slots].sort(([a], [b]) => a - b).map(([, batch]) => batch);
  }
}

function addTo(slots: Map<number, Batch>, slot: number, [count, sum]: Batch): void {
  const batch = slots.get(slot);
  if (!batch) return void slots.set(slot, [count, sum]);
  batch[0] += count;
  batch[1] += sum;
}

/** Joins neighbours into `wanted` batches of about equal counts. A crowded slot may leave fewer. */
function regroup(slots: Batch[], wanted: number, total: number): Batch[] {
  const groups = new Map<number, Batch>();
  let before = 0;
  for (const slot of slots) {
    addTo(groups, Math.floor(((before + slot[0] / 2) * wanted) / total), slot);
    before += slot[0];
  }
  return [...groups.values()];
}

function sumOf(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0);
}

/** Half the width of the mean's 95% interval; null if there are too few batches to judge their spread by. */
export function marginOf(slots: Batch[]): number | null {
  const total = sumOf(slots.map(([count]) => count));
  const mean = sumOf(slots.map(([, sum]) => sum)) / total;
  let margin: number | null = null;
  for (let wanted = BATCHES.most; wanted >= BATCHES.fewest; wanted /= 2) {
    const residuals = regroup(slots, wanted, total).map(([count, sum]) => sum - mean * count);
    const { length } = residuals;
    if (length < BATCHES.fewest) break;
    const squares = sumOf(residuals.map((residual) => residual ** 2));
    // The standard error of a ratio of sums, which allows for batches of unequal counts.
    margin = (criticalValue(length) * Math.sqrt((squares * length) / (length - 1))) / total;
    const products = sumOf(residuals.slice(1).map((residual, at) => residual * residuals[at]!));
    if (products <= MOST_CORRELATION * squares) break;
  }
  return margin;
}
