// How long the cache that wrote a log kept its copies, told from when hits turn into misses.
import { FIRST_LENGTH, prefetchCells, withRoom } from "../../support/columns.js";
import { joinKeys, KeyTable } from "../../support/key-table.js";
import type { LogDescription } from "../../traces/description.js";
import type { TraceBatch } from "../../traces/trace-batch.js";
import { CacheAction } from "../requests/cache-action.js";
import type { NumberedBatch, NumberedLines } from "./numbered-lines.js";
import { statedReplyAt, variantAt } from "./stated-reply.js";

/** In seconds. During `staleWindow` a request is a hit, and renews the copy. */
export interface Keeping {
  lifetime: number;
  staleWindow: number;
}

/** What the statuses show of the replies that share a path pattern and a stated lifetime. */
export interface ObservedKeeping {
  /** Null if no misses show an end. */
  keeping: Keeping | null;
  /** Whether hits came after the stated lifetime, too often for chance. */
  outlives: boolean;
}

const BINS_PER_OCTAVE = 32;
const SHORTEST = 0.125;
const BINS = 28 * BINS_PER_OCTAVE;
export const GAP_CLASSES = 32;
const MOST_GROUPS = 400;
const LEAST_CASES = 3;
/** The share of the copies that may disagree with a lifetime. Reloads and purges are not always logged. */
const MOST_DISSENT = 0.2;
/** Timestamps and caches both round to whole seconds. */
const SLACK_SECONDS = 1;
/** A log must go on for so many slacks after a lifetime, or the hits that speak against it could not show. */
const LEAST_SLACKS = 4;
/** A lifetime of just one timestamp may be measured as this share of it. */
const LEAST_OF_UNIT = 0.8;
const ROUND_SECONDS = [86_400, 3600, 600, 60, 10, 5, 1, 0.5];

const binOf = (seconds: number): number =>
  Math.min(BINS - 1, Math.floor(BINS_PER_OCTAVE * Math.log2(Math.max(1, seconds / SHORTEST))));
const edgeOf = (bin: number): number => SHORTEST * 2 ** (bin / BINS_PER_OCTAVE);

/** In seconds: what the coarsest timestamp of a log stands for, and the log's length. */
interface LogClock {
  unit: number;
  length: number;
}

/** Counts by seconds. */
class Spread {
  readonly bins = new Int32Array(BINS);

  add(seconds: number, count = 1): void {
    this.bins[binOf(seconds)]! += count;
  }

  between(from: number, to: number): number {
    return this.bins.subarray(binOf(from), to === Infinity ? BINS : binOf(to)).reduce((sum, n) => sum + n, 0);
  }
}

/** A copy counts once, however often it was hit, so that no popular object decides alone. */
class Copies {
  /** Of each copy that was hit: its age at the last hit, and the longest pause before a hit. */
  readonly hitAges = new Spread();
  readonly hitPauses = new Spread();
  /** Of each miss that eviction does not explain. */
  readonly missAges = new Spread();
  readonly missPauses = new Spread();
  /** By age, each hit less two for each such miss. A young copy that often misses has another cause, such as Vary. */
  readonly balance = new Spread();

  constructor(
    private readonly stated: Keeping,
    private readonly clock: LogClock,
  ) {}

  observed(): ObservedKeeping {
    const { lifetime, staleWindow } = this.stated;
    const end = lifetime + staleWindow + Math.max(SLACK_SECONDS, this.clock.unit);
    const keeping = this.keeping();
    if (Number.isNaN(end)) return { keeping, outlives: false };
    const late = (keeping?.staleWindow === 0 ? this.hitAges : this.hitPauses).between(end * 1.03, Infinity);
    const outlives = late >= LEAST_CASES && late > MOST_DISSENT * this.missAges.between(0, 2 * end);
    // Nearer than this, the header is the better measure.
    const agrees = keeping && Math.abs(keeping.lifetime + keeping.staleWindow - end) <= 1.5 + 0.05 * end;
    return { keeping: agrees && !outlives ? null : keeping, outlives };
  }

  private keeping(): Keeping | null {
    const byAge = this.turningPoint(this.hitAges);
    if (byAge) return { lifetime: roundest(...byAge), staleWindow: 0 };
    // A cache that serves stale copies renews them unseen, so ages mislead. But no hit follows a longer
    // pause than lifetime and window together, and no miss a shorter one than the window.
    const byPause = this.turningPoint(this.hitPauses);
    // Any busy object has pauses of under a second, so those show nothing.
    if (!byPause || byPause[1] < SLACK_SECONDS) return null;
    const whole = roundest(Math.max(byPause[0], 0.9 * byPause[1]), byPause[1]);
    const shortest = edgeOf(this.missPauses.bins.findIndex((count) => count > 0) + 1);
    const window = Math.min(0.9 * whole, whole - this.clock.unit, roundest(0.8 * shortest, shortest));
    const lifetime =
      this.stated.lifetime > 0 && this.stated.lifetime < whole ? this.stated.lifetime : whole - window;
    return { lifetime, staleWindow: whole - lifetime };
  }

  /** The span of times that the fewest hits come after and the fewest misses before, if nearly all agree. */
  private turningPoint(hits: Spread): [from: number, to: number] | null {
    const { missAges } = this;
    let [errors, least, first, last] = [0, Infinity, 0, 0];
    for (let bin = 0; bin < BINS; bin++) {
      errors -= hits.bins[bin]!;
      if (errors < least) [least, first, last] = [errors, bin, bin];
      else if (errors === least && last === bin - 1) last = bin;
      errors += missAges.bins[bin]!;
    }
    const [from, to] = [edgeOf(first), edgeOf(last + 1)];
    const { unit, length } = this.clock;
    // A slack that is longer than the lifetime would excuse every hit.
    const slack = Math.max(unit, Math.min(SLACK_SECONDS, to));
    if (to < LEAST_OF_UNIT * unit || length < from + LEAST_SLACKS * slack) return null;
    const dissent = hits.between(to + slack, Infinity) + missAges.between(0, from - slack);
    const misses = missAges.between(from, Infinity);
    const enough =
      Math.min(misses, hits.between(0, to)) >= LEAST_CASES && this.balance.between(0, edgeOf(first + 1)) > 0;
    return enough && dissent <= MOST_DISSENT * misses ? [Math.max(unit, from), Math.max(unit, to)] : null;
  }
}

/** People choose round lifetimes. */
function roundest(from: number, to: number): number {
  const middle = Math.sqrt(from * to);
  const round = ROUND_SECONDS.map((unit) => Math.round(middle / unit) * unit);
  return round.find((seconds) => seconds >= from && seconds <= to) ?? Number(middle.toPrecision(3));
}

/** Tells apart the requests for one resource that any cache may store apart. */
export function spellingAt(lines: TraceBatch, at: number): number {
  if (!lines.hasHeaders) return lines.urlNumbers[at]!;
  return joinKeys(lines.urlNumbers[at]!, variantAt(lines, at, statedReplyAt(lines, at).vary));
}

/** Whether the line shows what a cache did with a whole reply. Many store nothing for a range or a condition. */
export function showsStoringAt(lines: TraceBatch, at: number): boolean {
  const status = lines.statusAt(at);
  return status !== 206 && status !== 304 && !lines.cutAt(at) && lines.cacheStatusAt(at) !== "uncachable";
}

/** By resource, of its latest copy. Where it has several, these are bounds that hold under any key. */
const enum Cell {
  FetchedAt,
  Spelling,
  UsedAt,
  UsedPosition,
  HitAge,
  HitPause,
  Group,
  Count,
}

/** `groupAt` gives a number for the lines that are taken to share a lifetime. */
export function observeKeeping(
  numbered: NumberedLines,
  { files, span }: LogDescription,
  safeGap: number,
  groupAt: (lines: TraceBatch, at: number, resource: number) => number,
): Map<number, ObservedKeeping> {
  const unit = files.reduce((most, { times }) => Math.max(most, times?.unit ?? 0), 0);
  const clock = { unit, length: span!.latest - span!.earliest };
  const groups: [group: number, Copies][] = [];
  const positions = new KeyTable();
  const copiesAt = (row: number): Copies | undefined => {
    const position = cells[row + Cell.Group]!;
    return position < groups.length ? groups[position]![1] : undefined;
  };
  const cells = new Float64Array(numbered.objects * Cell.Count).fill(NaN);
  const close = (row: number): void => {
    if (Number.isNaN(cells[row + Cell.UsedAt])) return;
    const copies = copiesAt(row);
    if (cells[row + Cell.HitAge]! >= 0) copies?.hitAges.add(cells[row + Cell.HitAge]!);
    if (cells[row + Cell.HitPause]! >= 0) copies?.hitPauses.add(cells[row + Cell.HitPause]!);
    for (let cell = row; cell < row + Cell.Count; cell++) cells[cell] = NaN;
  };
  for (const { lines, objects, actions, position } of numbered.read()) {
    prefetchCells(objects, cells, Cell.Count);
    for (let at = 0; at < lines.length; at++) {
      const row = objects[at]! * Cell.Count;
      const action: CacheAction = actions[at]!;
      if (action === CacheAction.Invalidate) close(row);
      const status = lines.cacheStatusAt(at);
      if (action === CacheAction.Pass || action === CacheAction.Invalidate) continue;
      if (status === "unknown" || status === "uncachable") continue;
      const [time, spelling] = [lines.timeAt(at), spellingAt(lines, at)];
      const [age, pause] = [time - cells[row + Cell.FetchedAt]!, time - cells[row + Cell.UsedAt]!];
      const isSame = spelling === cells[row + Cell.Spelling];
      if (status === "hit") {
        cells[row + Cell.HitAge] = age;
        if (age >= 0) copiesAt(row)?.balance.add(age);
        if (!(pause <= cells[row + Cell.HitPause]!)) cells[row + Cell.HitPause] = pause;
        if (isSame) cells[row + Cell.UsedPosition] = position + at;
      } else {
        // A revalidation proves that the copy was still there.
        const wasHeld = status === "revalidated" || position + at - cells[row + Cell.UsedPosition]! < safeGap;
        const copies = isSame && wasHeld ? copiesAt(row) : undefined;
        copies?.balance.add(age, -2);
        // A miss soon after another may have found the fetch still under way.
        if (copies && (age >= SLACK_SECONDS || cells[row + Cell.HitAge]! >= 0)) {
          copies.missAges.add(age);
          copies.missPauses.add(pause);
        }
        close(row);
        const stated = statedReplyAt(lines, at);
        const isStored = action === CacheAction.Get && showsStoringAt(lines, at) && !stated.setsCookie;
        cells[row + Cell.FetchedAt] = time;
        cells[row + Cell.Spelling] = isStored ? spelling : NaN;
        cells[row + Cell.UsedPosition] = position + at;
      }
      cells[row + Cell.UsedAt] = time;
      if (cells[row + Cell.Group]! >= 0) continue;
      const group = groupAt(lines, at, objects[at]!);
      const own = (cells[row + Cell.Group] = positions.numberOf(group));
      if (own === groups.length && own < MOST_GROUPS)
        groups.push([group, new Copies(statedReplyAt(lines, at), clock)]);
    }
  }
  for (let row = 0; row < cells.length; row += Cell.Count) close(row);
  const observed = groups.map(([group, copies]) => [group, copies.observed()] as const);
  return new Map(observed.filter(([, { keeping, outlives }]) => keeping !== null || outlives));
}

/** The binary logarithm of a number of requests. */
export function gapClassOf(requests: number): number {
  return 31 - Math.clz32(Math.min(requests, 2 ** 32 - 1));
}

/** Counts the logged hits by the binary logarithm of the requests since their resource's last one. */
export class HitGaps {
  private readonly hits = new Float64Array(GAP_CLASSES);
  private positions = new Float64Array(FIRST_LENGTH);

  /** LRU cannot have evicted a copy within so many requests of its last use, as it kept others twice as long. */
  get safeGap(): number {
    return 2 ** (this.hits.findLastIndex((hits) => hits >= LEAST_CASES) - 1);
  }

  add({ lines, objects, position }: NumberedBatch, count: number): void {
    const positions = (this.positions = withRoom(this.positions, count));
    prefetchCells(objects, positions, 1);
    for (let at = 0; at < lines.length; at++) {
      const status = lines.cacheStatusAt(at);
      if (status === "uncachable") continue;
      const last = positions[objects[at]!]!;
      if (status === "hit" && last > 0) this.hits[gapClassOf(position + at + 1 - last)]!++;
      positions[objects[at]!] = position + at + 1;
    }
  }
}
