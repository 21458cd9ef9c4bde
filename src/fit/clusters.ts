// A cohort keeps each of its distributions, and loses only how they depend on each other. So objects are
// split where one trait tells most about the others.
import { Heap } from "../support/heap.js";
import { sumOf } from "../support/statistics.js";
import { CONTENT_KINDS } from "./content-kinds.js";
import { irregularityOf, SHORT_GAP, type ObjectTable } from "./object-table.js";
import { RHYTHMS, rhythmScores } from "./rhythms.js";

/** Each rhythm follows these, and then each kind of content. */
const enum Trait {
  Count,
  Middle,
  Span,
  LogSpan,
  LogGap,
  LogSize,
  Size,
  OtherMethods,
  Irregularity,
  FirstRhythm,
}

const FIRST_KIND = Trait.FirstRhythm + RHYTHMS;
const TRAITS = FIRST_KIND + CONTENT_KINDS.length;
/** A split is chosen from at most so many of a cluster's objects. */
const SAMPLE = 3000;
/** What the spread of the split trait itself counts. It finds dependence that a single split does not show. */
const OWN_SPREAD = 0.15;
const UNCACHABLE_WEIGHT = 0.05;
/** An object counts by this power of its requests. */
const WEIGHT_POWER = 0.7;

interface Split {
  rows: Int32Array;
  trait: number;
  threshold: number;
}

/** Divides a table's rows into at most `most` clusters. No cluster mixes lifetimes, cachable objects with others, or one-time objects with repeated ones. */
export function clustersOf(table: ObjectTable, most: number): Int32Array[] {
  const traits = new Traits(table);
  const open = new Heap<Split>();
  const closed: Int32Array[] = [];
  const consider = (rows: Int32Array): void => {
    if (rows.length === 0) return;
    const { gain, ...split } = bestSplit(traits, rows);
    if (gain > 0) open.push(-gain, split);
    else closed.push(rows);
  };
  const all = new Int32Array(table.length).map((_, row) => row);
  const [cachable, passing] = partition(all, (row) => table.cachable[row] === 1);
  const parts: Int32Array[] = [];
  for (let rest = cachable; rest.length > 0;) {
    const keeping = table.keepingOf(rest[0]!);
    const [same, others] = partition(rest, (row) => table.keepingOf(row) === keeping);
    parts.push(same);
    rest = others;
  }
  for (const part of [...parts, passing])
    for (const alike of partition(part, (row) => traits.otherMethods[row]! < 1))
      partition(alike, (row) => table.countOf(row) > 1).forEach(consider);
  while (open.size > 0 && open.size + closed.length < most) {
    const { rows, trait, threshold } = open.pop();
    partition(rows, (row) => traits.of(row, trait) <= threshold).forEach(consider);
  }
  while (open.size > 0) closed.push(open.pop().rows);
  return closed;
}

/** What is compared of objects. The factors make a step of 1 matter about as much to a cache in each. */
class Traits {
  /** The share of its requests that are not GETs. */
  readonly otherMethods: Float32Array;
  private readonly logGaps: Float32Array;
  private readonly irregularities: Float32Array;
  private readonly rhythms: Float32Array[];
  private readonly meanSize: number;

  constructor(private readonly table: ObjectTable) {
    this.otherMethods = table.means((row, request) => Number(table.methodOf(row, request) !== "GET"));
    const logGap = (row: number, request: number): number =>
      Math.log2(table.placeOf(row, request) - table.placeOf(row, request - 1) + SHORT_GAP);
    this.logGaps = table.means((row, request) =>
      request > 0 ? logGap(row, request) / (1 - 1 / table.countOf(row)) : 0,
    );
    this.irregularities = new Float32Array(table.length).map((_, row) =>
      irregularityOf(table.countOf(row), (request) => table.placeOf(row, request)),
    );
    this.rhythms = rhythmScores(table);
    this.meanSize = 1 + table.sizes.reduce((sum, size) => sum + size, 0) / table.length;
  }

  /** Popular objects matter through their hits, and rare ones through the room that they take. */
  weightOf(row: number): number {
    return this.table.countOf(row) ** WEIGHT_POWER * (this.table.cachable[row] ? 1 : UNCACHABLE_WEIGHT);
  }

  of(row: number, trait: number): number {
    const { table } = this;
    switch (trait) {
      case Trait.Count:
        return Math.log2(table.countOf(row));
      case Trait.Middle:
        return table.placeOf(row, 0) + table.lastPlaceOf(row);
      case Trait.Span:
        return 3 * (table.lastPlaceOf(row) - table.placeOf(row, 0));
      case Trait.LogSpan:
        return 0.5 * Math.log2(table.lastPlaceOf(row) - table.placeOf(row, 0) + SHORT_GAP);
      case Trait.LogGap:
        return this.logGaps[row]!;
      case Trait.LogSize:
        return 0.3 * Math.log2(table.sizes[row]! + 0.05 * this.meanSize);
      case Trait.Size:
        return 0.7 * Math.sqrt(table.sizes[row]! / this.meanSize);
      case Trait.OtherMethods:
        return 4 * this.otherMethods[row]!;
      case Trait.Irregularity:
        return 3 * this.irregularities[row]!;
      default:
        if (trait < FIRST_KIND) return 2 * this.rhythms[trait - Trait.FirstRhythm]![row]!;
        return table.kinds[row] === trait - FIRST_KIND ? 1 : 0;
    }
  }
}

/** Tries each trait at its mean. The gain is the sum of squares that lies between the two halves. */
function bestSplit(traits: Traits, rows: Int32Array): Split & { gain: number } {
  const count = Math.min(SAMPLE, rows.length);
  const values = new Float64Array(count * TRAITS);
  const weights = new Float64Array(count);
  const sums = new Float64Array(TRAITS);
  let total = 0;
  for (let at = 0; at < count; at++) {
    const row = rows[Math.floor((at * rows.length) / count)]!;
    total += weights[at] = traits.weightOf(row);
    for (let trait = 0; trait < TRAITS; trait++)
      sums[trait]! += weights[at]! * (values[at * TRAITS + trait] = traits.of(row, trait));
  }

  // In most clusters, most traits are the same for all, and those can neither split nor differ between the halves.
  const varying = [...sums.keys()].filter((trait) =>
    weights.some((_, at) => values[at * TRAITS + trait] !== values[trait]),
  );
  const best = { rows, trait: 0, threshold: 0, gain: 0 };
  for (const trait of varying) {
    const threshold = sums[trait]! / total;
    const lowSums = new Float64Array(TRAITS);
    let [low, lowCount] = [0, 0];
    for (let at = 0; at < count; at++) {
      if (values[at * TRAITS + trait]! > threshold) continue;
      low += weights[at]!;
      lowCount++;
      const weight = weights[at]!;
      for (let index = 0; index < varying.length; index++)
        lowSums[varying[index]!]! += weight * values[at * TRAITS + varying[index]!]!;
    }
    if (lowCount === 0 || lowCount === count) continue;
    // A cohort has one profile of activity and one list of gaps, so to mix these traits is a loss in itself.
    const own = trait >= Trait.Irregularity && trait < FIRST_KIND ? 1 : OWN_SPREAD;
    const distance = sumOf(
      varying,
      (other) =>
        (other === trait ? own : 1) *
        (lowSums[other]! / low - (sums[other]! - lowSums[other]!) / (total - low)) ** 2,
    );
    const gain = (((distance * low * (total - low)) / total) * rows.length) / count;
    if (gain > best.gain) Object.assign(best, { trait, threshold, gain });
  }
  return best;
}

/** Reorders `rows` in place, and gives those that pass the test and the others. Both keep their order. */
function partition(rows: Int32Array, passes: (row: number) => boolean): [Int32Array, Int32Array] {
  const others = new Int32Array(rows.length);
  let [passed, failed] = [0, 0];
  for (const row of rows) {
    if (passes(row)) rows[passed++] = row;
    else others[failed++] = row;
  }
  rows.set(others.subarray(0, failed), passed);
  return [rows.subarray(0, passed), rows.subarray(passed)];
}
