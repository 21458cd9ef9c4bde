import type { Keeping } from "../model/logs/lifetime-survey.js";
import type { Cohort, Method, Weighted } from "../plan/plan.js";
import { Profile } from "../plan/profile.js";
import { sumOf } from "../support/statistics.js";
import { LogHistogram } from "./log-histogram.js";
import { irregularityOf, SHORT_GAP, type ObjectTable } from "./object-table.js";
import { AGE_EDGES, EVEN_EDGES, ProfileSurvey } from "./profile-survey.js";

/** Its `contents` are positions in `CONTENT_KINDS`. */
export interface FittedCohort extends Cohort {
  cachable: boolean;
  keeping: Keeping;
}

const MOST_ITEMS = { sizes: 16, requests: 6, activity: 24, spans: 8, starts: 6, ages: 8, gaps: 10 };
const MOST_ADDED_IRREGULARITY = 1.2;
const CHANCE_BINS = 32;
/** How far the gaps may be from those of random requests, beyond chance, and still be left to chance. */
const RANDOM_ENOUGH = { distance: 0.005, meanSquare: 1.2 };

/**
 * The distributions of one cluster of objects. Each profile is fitted first, and what follows is measured
 * on the scale that it gives.
 */
export function cohortOf(table: ObjectTable, rows: Int32Array): FittedCohort {
  const leastGain = 3 + 1e-5 * table.requests;
  const [sizes, counts] = [new LogHistogram(64), new LogHistogram(0)];
  const [kinds, methods] = [new Map<number, number>(), new Map<Method, number>()];
  const places = new ProfileSurvey(EVEN_EDGES);
  let requests = 0;
  for (const row of rows) {
    const count = table.countOf(row);
    requests += count;
    sizes.add(table.sizes[row]!);
    counts.add(count);
    addOne(kinds, table.kinds[row]!);
    for (let request = 0; request < count; request++) {
      places.add(table.placeOf(row, request));
      addOne(methods, table.methodOf(row, request));
    }
  }
  const activity = unlessHarmful(places.steps(MOST_ITEMS.activity, leastGain), table, rows, (row, request) =>
    table.placeOf(row, request),
  );
  const clock = new Profile(activity);
  const timeOf = (row: number, request: number): number => clock.shareBefore(table.placeOf(row, request));

  // Near the whole round, it is the room left that matters.
  const spans = new LogHistogram(SHORT_GAP, (span) => span / (1.1 - span));
  const [starts, relativeAges] = [new ProfileSurvey(EVEN_EDGES), new ProfileSurvey(AGE_EDGES)];
  const eachRepeated = (
    visit: (count: number, first: number, span: number, ageOf: (request: number) => number) => void,
  ): void => {
    for (const row of requests > rows.length ? rows : []) {
      const [count, first] = [table.countOf(row), timeOf(row, 0)];
      const span = timeOf(row, count - 1) - first;
      visit(count, first, span, (request) => (timeOf(row, request) - first) / span);
    }
  };
  let allSpans = 0;
  eachRepeated((count, first, span, ageOf) => {
    spans.add(span);
    allSpans += span;
    starts.add(first / (1 - span));
    for (let request = 1; request < count - 1; request++) relativeAges.add(ageOf(request));
  });
  const ages = unlessHarmful(relativeAges.steps(MOST_ITEMS.ages, leastGain), table, rows, (row, request) => {
    const first = timeOf(row, 0);
    return (timeOf(row, request) - first) / (timeOf(row, table.countOf(row) - 1) - first);
  });
  const aging = new Profile(ages);
  const gaps = new GapSurvey(Math.min(1, (SHORT_GAP * (requests - rows.length)) / allSpans || 1));
  eachRepeated((count, _first, _span, ageOf) => {
    for (let request = 1, before = 0; request < count && count > 2; request++) {
      const age = aging.shareBefore(ageOf(request));
      gaps.add(age - before, count - 1);
      before = age;
    }
  });

  // A cohort with few of the requests and objects can be coarse.
  const share = Math.max(requests / table.requests, rows.length / table.length);
  const tolerance = Math.min(0.3, 0.01 / Math.sqrt(share));
  return {
    cachable: table.cachable[rows[0]!] === 1,
    keeping: table.keepingOf(rows[0]!),
    objects: rows.length,
    contents: sharesOf(kinds),
    sizes: sizes.points(MOST_ITEMS.sizes, tolerance),
    requests: counts.points(MOST_ITEMS.requests, tolerance),
    activity,
    spans: requests > rows.length ? spans.points(MOST_ITEMS.spans, tolerance / 2) : [{ value: 0, weight: 1 }],
    starts: starts.steps(MOST_ITEMS.starts, leastGain / (1 - allSpans / rows.length)),
    ages,
    gaps: gaps.areRandom() ? [] : gaps.lengths.points(MOST_ITEMS.gaps, tolerance),
    methods: sharesOf(methods),
  };
}

/**
 * Drops a profile that makes the gaps less regular than they were. Objects that are read in a loop have more
 * bursts than a profile has steps, and only their equal gaps keep them in order.
 */
function unlessHarmful(
  steps: Weighted<number>[],
  table: ObjectTable,
  rows: Int32Array,
  placeOf: (row: number, request: number) => number,
): Weighted<number>[] {
  const profile = new Profile(steps);
  let [without, within] = [0, 0];
  for (const row of steps.length > 0 ? rows : []) {
    const count = table.countOf(row);
    without += count * irregularityOf(count, (request) => placeOf(row, request));
    within += count * irregularityOf(count, (request) => profile.shareBefore(placeOf(row, request)));
  }
  return within > MOST_ADDED_IRREGULARITY * without ? [] : steps;
}

/** Gaps relative to their object's mean gap, and whether requests at random would give the same. */
class GapSurvey {
  readonly lengths: LogHistogram;
  /** Each gap, by the chance that one between random requests would be shorter. */
  private readonly chances = new Float64Array(CHANCE_BINS);
  private squares = 0;
  private count = 0;

  /** Gaps far below `short` are alike to a cache. */
  constructor(private readonly short: number) {
    this.lengths = new LogHistogram(short);
  }

  /** `share` is of the span, which has so many `gaps`. */
  add(share: number, gaps: number): void {
    this.count++;
    this.lengths.add(share * gaps);
    this.chances[Math.min(CHANCE_BINS - 1, Math.floor(CHANCE_BINS * (1 - (1 - share) ** (gaps - 1))))]!++;
    this.squares += (share ** 2 * gaps * (gaps + 1)) / 2;
  }

  areRandom(): boolean {
    const { count } = this;
    if (count === 0) return true;
    let [below, distance] = [0, 0];
    for (const [bin, inBin] of this.chances.entries()) {
      const chance = (bin + 1) / CHANCE_BINS;
      below += inBin;
      // Requests have whole positions, so the shortest gaps of a busy object never look random.
      if (chance > this.short / 3) distance = Math.max(distance, Math.abs(below / count - chance));
    }
    const noise = 1 / Math.sqrt(count);
    return (
      distance < RANDOM_ENOUGH.distance + noise && this.squares / count < RANDOM_ENOUGH.meanSquare + 3 * noise
    );
  }
}

function addOne<Key>(counts: Map<Key, number>, key: Key): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

function sharesOf<Key>(counts: Map<Key, number>): Weighted<Key>[] {
  const total = sumOf([...counts.values()], Number);
  return [...counts]
    .map(([value, count]) => ({ value, weight: count / total }))
    .sort((a, b) => b.weight - a.weight);
}
