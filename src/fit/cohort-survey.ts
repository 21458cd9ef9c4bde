import type { RequestBatch } from "../model/logs/request-batch.js";
import type { RequestLog } from "../model/logs/request-log.js";
import { methodOfLine } from "../model/logs/cycled-log.js";
import type { Cohort, Method, Weighted } from "../plan/plan.js";
import { LogHistogram } from "./log-histogram.js";
import { SHORT_GAP, type ObjectTable } from "./object-table.js";

/** Its `contents` are positions in `CONTENT_KINDS`. */
export interface FittedCohort extends Cohort {
  cachable: boolean;
}

const EVEN_BINS = 16;
/** How far the gaps may be from those of random requests, beyond chance, and still be left to chance. */
const RANDOM_ENOUGH = { distance: 0.03, meanSquare: 1.3 };

/** Collects the distributions of one cluster of objects. */
export class CohortSurvey {
  private readonly sizes = new LogHistogram(64);
  private readonly counts = new LogHistogram(0);
  // Near the whole log, it is the room left that matters.
  private readonly spans = new LogHistogram(SHORT_GAP, (span) => span / (1.1 - span));
  private readonly gaps: LogHistogram;
  private readonly kinds = new Map<number, number>();
  private readonly methods = new Map<Method, number>();
  /** Each gap, by the chance that one between random requests would be shorter. */
  private readonly gapChances = new Float64Array(EVEN_BINS);
  private gapSquares = 0;
  private readonly starts: Float32Array;
  private readonly requests: number;
  private readonly meanSpan: number;

  constructor(
    private readonly table: ObjectTable,
    private readonly rows: Int32Array,
  ) {
    let [requests, spans] = [0, 0];
    for (const row of rows) {
      this.sizes.add(table.sizes[row]!);
      this.counts.add(table.counts[row]!);
      this.spans.add(table.spanOf(row));
      addOne(this.kinds, table.kinds[row]!);
      requests += table.counts[row]!;
      spans += table.spanOf(row);
    }
    this.requests = requests;
    this.meanSpan = spans / rows.length;
    this.gaps = new LogHistogram(Math.min(1, (SHORT_GAP * (requests - rows.length)) / spans || 1));
    this.starts = new Float32Array(rows.length).map((_, at) => table.startOf(rows[at]!)).sort();
  }

  /** `gap` counts the requests of the log since the object's last one. */
  addRequest(row: number, method: Method, gap: number | null): void {
    const { counts, firsts, lasts } = this.table;
    addOne(this.methods, method);
    const gaps = counts[row]! - 1;
    if (gap === null || gaps < 2) return;
    const share = gap / (lasts[row]! - firsts[row]!);
    this.gaps.add(share * gaps);
    this.gapChances[Math.min(EVEN_BINS - 1, Math.floor(EVEN_BINS * (1 - (1 - share) ** (gaps - 1))))]!++;
    this.gapSquares += (share ** 2 * gaps * (gaps + 1)) / 2;
  }

  /** At a `detail` of 1, lists are as long as is useful. Less shortens them. */
  cohort(detail: number): FittedCohort {
    const { rows, table } = this;
    const most = (points: number): number => Math.max(1, Math.round(points * detail));
    // A cohort with few of the requests and objects can be coarse.
    const share = Math.max(this.requests / table.requests, rows.length / table.length);
    const tolerance = Math.min(0.3, 0.01 / Math.sqrt(share)) / detail;
    return {
      cachable: table.cachable[rows[0]!] === 1,
      objects: rows.length,
      contents: sharesOf(this.kinds),
      sizes: this.sizes.points(most(16), tolerance),
      requests: this.counts.points(most(6), tolerance),
      spans: this.spans.points(most(8), tolerance / 2),
      starts: this.startKnots(most(32), detail),
      gaps: this.gapsAreRandom() ? [] : this.gaps.points(most(8), tolerance),
      methods: sharesOf(this.methods),
    };
  }

  private gapsAreRandom(): boolean {
    const count = this.gapChances.reduce((sum, inBin) => sum + inBin, 0);
    if (count === 0) return true;
    let [below, distance] = [0, 0];
    for (const [bin, inBin] of this.gapChances.entries())
      distance = Math.max(distance, Math.abs((below += inBin) / count - (bin + 1) / EVEN_BINS));
    const chance = 1 / Math.sqrt(count);
    return distance < RANDOM_ENOUGH.distance + chance && this.gapSquares / count < RANDOM_ENOUGH.meanSquare + 3 * chance;
  }

  /** The fewest quantiles that put the objects near enough to their places. */
  private startKnots(mostSteps: number, detail: number): number[] {
    const { starts } = this;
    const last = starts.length - 1;
    const quantile = (share: number): number => {
      const below = Math.floor(share * last);
      return starts[below]! + (share * last - below) * (starts[Math.min(last, below + 1)]! - starts[below]!);
    };
    const probes = Array.from({ length: 128 }, (_, at) => (at + 0.5) / 128);
    const allowed = (0.0006 / Math.sqrt(this.requests / this.table.requests) / detail) / (1 - this.meanSpan);
    const fits = (knots: number[]): boolean => {
      const errors = probes.map((share) => {
        const place = share * (knots.length - 1);
        const [low, high] = [knots[Math.floor(place)]!, knots[Math.floor(place) + 1]!];
        return Math.abs(low + (place % 1) * (high - low) - quantile(share));
      });
      return errors.reduce((sum, error) => sum + error, 0) / errors.length <= allowed;
    };
    if (fits([0, 1]) && starts[last]! - starts[0]! > 0.8) return [0, 1];
    for (let steps = 1; ; steps = Math.ceil(steps * 1.5)) {
      const knots = Array.from({ length: steps + 1 }, (_, at) => quantile(at / steps));
      if (steps >= Math.min(mostSteps, last) || fits(knots)) return knots;
    }
  }
}

/** Reads the log once more, for the gaps and methods of each cluster. */
export function surveyClusters(log: RequestLog, table: ObjectTable, clusters: Int32Array[]): CohortSurvey[] {
  const surveys = clusters.map((rows) => new CohortSurvey(table, rows));
  const clusterOf = new Uint16Array(table.length);
  clusters.forEach((rows, cluster) => rows.forEach((row) => (clusterOf[row] = cluster)));
  const previous = table.firsts.slice();
  let position = 0;
  const add = (batch: RequestBatch, at: number): void => {
    const row = table.rowOf(batch, at);
    surveys[clusterOf[row]!]!.addRequest(row, methodOfLine(batch.lines, at), position - previous[row]! || null);
    previous[row] = position++;
  };
  for (const batch of log.batches()) for (let at = 0; at < batch.length; at++) add(batch, at);
  return surveys;
}

function addOne<Key>(counts: Map<Key, number>, key: Key): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

function sharesOf<Key>(counts: Map<Key, number>): Weighted<Key>[] {
  const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
  return [...counts].map(([value, count]) => ({ value, weight: count / total })).sort((a, b) => b.weight - a.weight);
}
