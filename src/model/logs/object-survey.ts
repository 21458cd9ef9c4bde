import { FIRST_LENGTH, prefetchRows, withRoom } from "../../support/columns.js";
import { Fact } from "../../traces/trace-batch.js";
import { CacheAction } from "../requests/cache-action.js";
import { ownStatusAt } from "./line-action.js";
import type { NumberedBatch } from "./numbered-lines.js";

/** The mean size in the classic workloads. */
export const ASSUMED_SIZE = 13 * 1024;
/** Two sizes are taken as equal if they differ by no more than a reply's headers can. */
const HEADER_SLACK = 1024;

/** What the lines of an object show. */
export const enum ObjectFact {
  /** It had a cachable GET, and nothing shows that it cannot be stored. */
  Cachable = 1,
  /** Some bytes of it were logged. */
  Bytes = 2,
  /** A line gave its whole size. */
  WholeSize = 4,
  VaryingSize = 8,
  /** The cache that wrote the log answered with it from its store. */
  Stored = 16,
  /** A logged header says that it may be stored. */
  Allowed = 32,
  /** It is an error or a redirect, which only a header or a hit shows to be cachable. */
  OwnStatus = 64,
  /** It had more than one cachable GET. */
  Repeated = 128,
}

/** From the line after `position` on, the object has this size. */
export interface SizeChange {
  position: number;
  object: number;
  size: number;
}

/**
 * Finds the size of each object. Few logs mark a transfer that was cut, so a small size may be a cut, and
 * the largest one is taken. An invalidation is the only sure sign of a new body, so sizes change only there.
 */
export class ObjectSurvey {
  /** By object. After `finish`, these are the sizes at the log's start. */
  sizes = new Float64Array(FIRST_LENGTH);
  shown = new Uint8Array(FIRST_LENGTH);
  /** In order of position. Until `finish`, each holds the size before the change. */
  changes: SizeChange[] = [];
  /** Whether any cachable line has the cache's own status. */
  hasCacheStatus = false;
  /** Whether every GET that a cache could answer gave the size of its object, no other line concerns a cache, and none has headers. */
  sizesAreLogged = true;
  private count = 0;

  /** All numbers in the batch are below `count`. */
  add({ lines, objects, actions, position }: NumberedBatch, count: number): void {
    const sizes = (this.sizes = withRoom(this.sizes, count));
    const shown = (this.shown = withRoom(this.shown, count));
    // See `writtenZeros`.
    sizes.fill(0, this.count, count);
    shown.fill(0, this.count, count);
    this.count = count;
    if (lines.hasHeaders) this.sizesAreLogged = false;
    const { facts: logged, sizes: wholes } = lines;
    prefetchRows(objects, sizes, shown);
    for (let at = 0; at < objects.length; at++) {
      const object = objects[at]!;
      const action: CacheAction = actions[at]!;
      if (action === CacheAction.Invalidate) this.invalidate(object, position + at);
      if (logged[at]! & (Fact.CacheMask << Fact.CacheShift)) {
        this.hasCacheStatus = true;
        const status = lines.cacheStatusAt(at);
        if (status === "hit" || status === "revalidated") shown[object]! |= ObjectFact.Stored;
      }
      if (action !== CacheAction.Get) {
        if (action !== CacheAction.Pass) this.sizesAreLogged = false;
        continue;
      }

      let facts = shown[object]!;
      facts |= ObjectFact.Cachable | ((facts & ObjectFact.Cachable) * ObjectFact.Repeated);
      if (!(logged[at]! & Fact.Cachable) && ownStatusAt(lines, at) !== 0) facts |= ObjectFact.OwnStatus;
      const whole = wholes[at]!;
      const largest = sizes[object]!;
      if (whole >= 0) {
        if (whole !== largest) {
          if (facts & ObjectFact.WholeSize) {
            this.sizesAreLogged = false;
            if (Math.abs(whole - largest) > HEADER_SLACK) facts |= ObjectFact.VaryingSize;
          }
          if (whole > largest) sizes[object] = whole;
        }
        facts |= ObjectFact.WholeSize | ObjectFact.Bytes;
      } else {
        this.sizesAreLogged = false;
        // A range or a marked cut shows only that the object is at least so large.
        const least = lines.statusAt(at) === 304 ? NaN : lines.bytesOrNaNAt(at);
        if (least > 0) facts |= ObjectFact.Bytes;
        if (least > largest) sizes[object] = least;
      }
      shown[object] = facts;
    }
  }

  finish(count: number): void {
    const { sizes, shown } = this;
    const changes: SizeChange[] = [];
    for (const { position, object, size: before } of this.changes.reverse()) {
      const size = shown[object]! & ObjectFact.WholeSize ? sizes[object]! : Math.max(before, sizes[object]!);
      if (size !== before) changes.push({ position, object, size });
      sizes[object] = before;
      shown[object]! |= ObjectFact.WholeSize;
    }
    this.changes = changes.reverse();
    for (let object = 0; object < count; object++) {
      const facts = shown[object]!;
      if (!(facts & ObjectFact.Bytes)) sizes[object] = ASSUMED_SIZE;
      if (facts & ObjectFact.OwnStatus && !(facts & (ObjectFact.Stored | ObjectFact.Allowed)))
        shown[object]! &= ~ObjectFact.Cachable;
    }
  }

  private invalidate(object: number, position: number): void {
    if (!(this.shown[object]! & ObjectFact.WholeSize)) return;
    this.changes.push({ position, object, size: this.sizes[object]! });
    this.sizes[object] = 0;
    this.shown[object]! &= ~ObjectFact.WholeSize;
  }
}
