import { firstAtLeast } from "../support/lists.js";
import type { Weighted } from "../plan/plan.js";
import { sumOf } from "../support/statistics.js";
import { changePoints, type CountMark } from "./change-points.js";

/** Where the steps of a profile may end. */
export const EVEN_EDGES = Array.from({ length: 500 }, (_, at) => (at + 1) / 500);
/** Popularity often fades as a power of age, so these are finer near 0. */
export const AGE_EDGES = [
  ...[1e-4, 1e-3, 1e-2].flatMap((decade) => [1, 1.5, 2, 3, 5, 7].map((step) => step * decade)),
  ...Array.from({ length: 19 }, (_, at) => (at + 2) / 20),
];
/** PGL drops an item of weight 0, so an empty step gets this much of an event. */
const EMPTY = 0.01;

/** Counts events between 0 and 1, and gives the steps of a `Profile` for them. */
export class ProfileSurvey {
  private readonly counts: Float64Array;

  constructor(private readonly edges: number[]) {
    this.counts = new Float64Array(edges.length);
  }

  add(place: number): void {
    this.counts[Math.min(firstAtLeast(this.edges, place), this.edges.length - 1)]!++;
  }

  /** Empty if the events are spread evenly enough. */
  steps(most: number, leastGain: number): Weighted<number>[] {
    let events = 0;
    const marks = this.edges.map((place, at): CountMark => ({ place, events: (events += this.counts[at]!) }));
    const ends = events > 0 ? changePoints([{ place: 0, events: 0 }, ...marks], most, leastGain) : [];
    if (ends.length <= 2) return [];
    const steps = ends
      .slice(1)
      .map((end, at) => ({ value: end.place, weight: end.events - ends[at]!.events || EMPTY }));
    if (steps.at(-1)!.weight === EMPTY) steps.pop();
    const total = sumOf(steps, ({ weight }) => weight);
    return steps.map(({ value, weight }) => ({ value, weight: weight / total }));
  }
}
