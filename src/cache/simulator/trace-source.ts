import { CacheAction } from "../../model/requests/cache-action.js";
import { Counters } from "../../results/stats.js";
import { FIRST_LENGTH, NO_SLOT, withRoom } from "../../support/columns.js";
import { KeyTable } from "../../support/key-table.js";
import type { TraceBatch } from "../../traces/trace-batch.js";
import type { Access, ComparedCache, SimulatedReply, AccessSource } from "./access.js";

/** The mean size in the classic workloads. */
export const ASSUMED_SIZE = 13 * 1024;
const PREFETCHED = 256;

/** A log tells neither how long the origin took nor when a reply expires. */
const LASTING: SimulatedReply = {
  arrivesAt: 0,
  version: 0,
  freshUntil: Infinity,
  staleWindow: 0,
  hasValidator: false,
};

function actionOf(method: string, cachable: boolean): CacheAction {
  if (method === "GET") return cachable ? CacheAction.Get : CacheAction.Pass;
  if (method === "HEAD") return cachable ? CacheAction.Peek : CacheAction.Pass;
  return ["POST", "PUT", "PATCH", "DELETE"].includes(method) ? CacheAction.Invalidate : CacheAction.Pass;
}

class TraceAccess implements Access {
  readonly time = 0;

  constructor(
    readonly key: number,
    readonly size: number,
    readonly action: CacheAction,
    readonly plain: boolean,
    /** The number that the source gave the object; NO_SLOT if it has never been cachable. */
    readonly slot: number,
  ) {}

  reply(): SimulatedReply {
    return LASTING;
  }

  variants(): number[] {
    return [this.key];
  }
}

/** It uses the source's numbers for objects, which saves a look-up for each request. */
class InfiniteLogCache implements ComparedCache {
  counts = new Counters();
  /** Each stored object's size plus one; 0 if it is not stored. */
  private stored = new Float64Array(FIRST_LENGTH);

  receive(batch: Access[]): void {
    for (const { slot, size, action } of batch as TraceAccess[]) {
      if (slot === NO_SLOT) continue;
      if (slot >= this.stored.length) this.stored = withRoom(this.stored, slot);
      if (action === CacheAction.Invalidate) this.stored[slot] = 0;
      if (action !== CacheAction.Get) continue;
      if (this.stored[slot] === 0) this.stored[slot] = size + 1;
      else {
        this.counts.hits++;
        this.counts.hitBytes += size;
      }
    }
  }

  finish(): number {
    return this.stored.reduce((sum, size) => sum + Math.max(0, size - 1), 0);
  }
}

/** Turns a trace's entries into what simulated caches see. */
export class TraceSource implements AccessSource {
  readonly expires = false;
  /** GETs that had no size, and whose URL had had none before. */
  assumedSizes = 0;
  /** Each URL's last size, for the lines that have none. NaN until it has had one. */
  private sizes = new Float64Array(FIRST_LENGTH);
  private readonly slots = new KeyTable();
  private readonly keys = new Float64Array(PREFETCHED);

  infiniteCache(): ComparedCache {
    return new InfiniteLogCache();
  }

  /** Is asked for the requests of a batch in turn. */
  accessOf(batch: TraceBatch, at: number): Access {
    if (at % PREFETCHED === 0) this.prefetch(batch, at);
    const key = batch.keyAt(at);
    const method = batch.methodAt(at);
    const cachable = batch.cachableAt(at);
    const plain = method === "GET";
    let slot = this.slots.get(key);
    if (slot === NO_SLOT && plain && cachable) {
      this.slots.add(key, (slot = this.slots.size));
      if (slot === this.sizes.length) this.sizes = withRoom(this.sizes, slot);
      this.sizes[slot] = NaN;
    }
    const size = plain ? this.sizeOf(slot, batch.sizeAt(at), cachable) : 0;
    return new TraceAccess(key, size, actionOf(method, cachable), plain, slot);
  }

  private prefetch(batch: TraceBatch, from: number): void {
    const count = Math.min(PREFETCHED, batch.length - from);
    for (let at = 0; at < count; at++) this.keys[at] = batch.keyAt(from + at);
    this.slots.prefetch(this.keys, count);
  }

  private sizeOf(slot: number, size: number | null, cachable: boolean): number {
    if (size !== null) return cachable ? (this.sizes[slot] = size) : size;
    if (slot !== NO_SLOT && !Number.isNaN(this.sizes[slot])) return this.sizes[slot]!;
    this.assumedSizes++;
    return ASSUMED_SIZE;
  }
}
