// Most caches log a plain MISS for a reply that they may not store, so such objects are told by their misses.
import { prefetchCells } from "../../support/columns.js";
import { Spool } from "../../traces/order/spool.js";
import { BATCH_LENGTH, GET } from "../../traces/trace-batch.js";
import { CacheAction } from "../requests/cache-action.js";
import { GAP_CLASSES, gapClassOf, showsStoringAt, spellingAt } from "./lifetime-survey.js";
import { wasPassedAt } from "./line-action.js";
import type { LoggedLifetimes } from "./logged-lifetimes.js";
import type { NumberedBatch, NumberedLines } from "./numbered-lines.js";
import { ObjectFact } from "./object-survey.js";
import type { PathPatterns } from "./path-patterns.js";
import { statedReplyAt } from "./stated-reply.js";

const LEAST_MISSED_REPEATS = 3;
const MOST_CHANCE = 0.001;
/** A repeat that comes sooner after the first request may have found the fetch still under way. */
const FETCH_SECONDS = 1;
const DECIDING = ObjectFact.Stored | ObjectFact.Allowed | ObjectFact.Cachable;

/** What the cache did under a path pattern. */
const enum Seen {
  Pass = 1,
  Hit = 2,
}

/** By object. */
const enum Cell {
  LastPosition,
  Spelling,
  FirstTime,
  FreshUntil,
  Count,
}

/**
 * The objects that the log's cache never hit, although it hit others that were repeated as soon. An object
 * that was merely evicted each time is not among them: after such gaps, the others missed too. Under a
 * pattern that the cache passed and never hit, such as /cart, few requests are looked up, so one missed repeat is enough.
 */
export function neverStored(
  numbered: NumberedLines,
  shown: Uint8Array,
  lifetimes: LoggedLifetimes,
  patterns: PathPatterns,
): number[] {
  if (!shown.some((facts) => facts & ObjectFact.Repeated && isDoubtful(facts))) return [];
  const survey = new RepeatSurvey(numbered.objects, shown, lifetimes, patterns);
  try {
    for (const batch of numbered.read()) survey.add(batch);
    return survey.finish();
  } finally {
    survey.doubtful.close();
  }
}

function isDoubtful(facts: number): boolean {
  return (facts & DECIDING) === ObjectFact.Cachable;
}

/** Counts the repeats that a fresh copy could answer, by the class of the gap since the last request. */
class RepeatSurvey {
  /** Of each repeat of an object that was never hit: the object and the class. They are judged at the end. */
  readonly doubtful = new Spool();
  private readonly pairs = new Int32Array(2 * BATCH_LENGTH);
  private readonly repeats = new Float64Array(GAP_CLASSES);
  private readonly hits = new Float64Array(GAP_CLASSES);
  private readonly cells: Float64Array;
  /** By pattern. */
  private readonly seen: Uint8Array;
  /** By object: one more than the class of the shortest gap before a missed repeat, or 0. */
  private readonly soonest: Uint8Array;
  /** The class of the longest gap before a hit. */
  private longestHit = -1;

  constructor(
    private readonly objects: number,
    private readonly shown: Uint8Array,
    private readonly lifetimes: LoggedLifetimes,
    private readonly patterns: PathPatterns,
  ) {
    this.seen = new Uint8Array(patterns.names.length);
    this.soonest = new Uint8Array(objects);
    this.cells = new Float64Array(objects * Cell.Count).fill(NaN);
  }

  add({ lines, objects, actions, position }: NumberedBatch): void {
    const { cells, shown, pairs, seen, soonest } = this;
    const { ofResource } = this.patterns;
    let filled = 0;
    prefetchCells(objects, cells, Cell.Count);
    for (let at = 0; at < lines.length; at++) {
      const object = objects[at]!;
      const row = object * Cell.Count;
      if (actions[at] === CacheAction.Invalidate) cells[row + Cell.LastPosition] = NaN;
      if (shown[object]! & ObjectFact.Stored) seen[ofResource[object]!]! |= Seen.Hit;
      else if (actions[at] === CacheAction.Pass && lines.methodNumberAt(at) === GET && wasPassedAt(lines, at))
        seen[ofResource[object]!]! |= Seen.Pass;
      if (actions[at] !== CacheAction.Get || !showsStoringAt(lines, at)) continue;
      const time = lines.timeAt(at);
      const spelling = spellingAt(lines, at);
      const hit = lines.cacheStatusAt(at) !== "miss";
      const gap =
        spelling === cells[row + Cell.Spelling] ? position + at - cells[row + Cell.LastPosition]! : NaN;
      const isExpired = time >= cells[row + Cell.FreshUntil]!;
      cells[row + Cell.LastPosition] = statedReplyAt(lines, at).setsCookie ? NaN : position + at;
      cells[row + Cell.Spelling] = spelling;
      if (!hit || Number.isNaN(gap))
        cells[row + Cell.FreshUntil] = time + this.lifetimes.keptAt(lines, at, object);
      if (Number.isNaN(gap)) cells[row + Cell.FirstTime] = time;
      if (Number.isNaN(gap) || !lines.hasCacheStatusAt(at) || isExpired) continue;
      const gapClass = gapClassOf(gap);
      if (hit) this.longestHit = Math.max(this.longestHit, gapClass);
      else if (isDoubtful(shown[object]!))
        soonest[object] = Math.min(soonest[object] || GAP_CLASSES, gapClass + 1);
      if (time - cells[row + Cell.FirstTime]! < FETCH_SECONDS) continue;
      if (shown[object]! & ObjectFact.Stored) {
        this.repeats[gapClass]!++;
        if (hit) this.hits[gapClass]!++;
      } else if (isDoubtful(shown[object]!)) {
        pairs[filled++] = object;
        pairs[filled++] = gapClass;
      }
    }
    this.doubtful.append(new Uint8Array(pairs.buffer, 0, filled * pairs.BYTES_PER_ELEMENT));
  }

  finish(): number[] {
    const { doubtful, pairs, hits, repeats, seen, soonest } = this;
    const missed = new Int32Array(this.objects);
    /** That an object which can be stored would miss so often. */
    const chances = new Float64Array(this.objects).fill(1);
    for (let from = 0; from < doubtful.length; from += pairs.byteLength) {
      const size = Math.min(pairs.byteLength, doubtful.length - from);
      doubtful.readInto(new Uint8Array(pairs.buffer, 0, size), from);
      for (let at = 0; at < size / pairs.BYTES_PER_ELEMENT; at += 2) {
        const [object, gapClass] = [pairs[at]!, pairs[at + 1]!];
        missed[object]!++;
        chances[object]! *= 1 - hits[gapClass]! / (repeats[gapClass]! + 1);
      }
    }
    const found: number[] = [];
    for (let object = 0; object < this.objects; object++) {
      const missedOften = missed[object]! >= LEAST_MISSED_REPEATS && chances[object]! < MOST_CHANCE;
      const missedSoon = soonest[object]! > 0 && soonest[object]! - 1 <= this.longestHit;
      if (missedOften || (missedSoon && seen[this.patterns.ofResource[object]!] === Seen.Pass))
        found.push(object);
    }
    return found;
  }
}
