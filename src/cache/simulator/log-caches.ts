// A log does not tell how long the origin took, so its caches store a reply at once.
import { RequestMark } from "../../model/logs/request-batch.js";
import { CacheAction } from "../../model/requests/cache-action.js";
import { FIRST_LENGTH, NO_SLOT, withRoom } from "../../support/columns.js";
import type { Store } from "../store.js";
import type { ComparedCache, Hits } from "./simulation-source.js";
import type { SecondHit } from "./second-hit.js";
import type { SimulatedBatch } from "./simulated-batch.js";

const PREFETCHED = 256;

export class LogCache implements ComparedCache {
  /** By slot, side by side: until when the copy is fresh, and until when it may be served. */
  private ends = new Float64Array(FIRST_LENGTH);

  constructor(
    private readonly store: Store,
    private readonly admission: SecondHit | null,
  ) {}

  /** `answered` is given each hit's weight. */
  receive(batch: SimulatedBatch, answered?: Uint8Array): Hits {
    const { length, times, objects, sizes, bytes, weights, actions, expiry, nextRequests } = batch;
    const { store, admission } = this;
    let [hits, hitBytes] = [0, 0];
    for (let at = 0; at < length; at++) {
      if (at % PREFETCHED === 0) store.prefetch(objects, Math.min(PREFETCHED, length - at), at);
      const action: CacheAction = actions[at]!;
      if (action === CacheAction.Pass) continue;
      const object = objects[at]!;
      if (nextRequests && action === CacheAction.Get) store.foresee(object, nextRequests[at]!);
      const slot = store.find(object);
      if (slot === NO_SLOT) {
        if (action !== CacheAction.Get || admission?.admits(object) === false) continue;
        if (!expiry) store.add(object, sizes[at]!);
        else if (expiry.lifetimes[at]! + expiry.staleWindows[at]! > 0)
          this.renew(store.add(object, sizes[at]!), batch, at);
      } else if (action === CacheAction.Invalidate) store.remove(object);
      else {
        store.use(slot);
        if (expiry && times[at]! >= this.ends[2 * slot]!) {
          const isUsable = times[at]! < this.ends[2 * slot + 1]!;
          if (action === CacheAction.Get) this.renew(slot, batch, at);
          if (!isUsable) continue;
        }
        hits += weights[at]!;
        hitBytes += bytes[at]!;
        if (answered) answered[at] = weights[at]!;
      }
    }
    return { hits, hitBytes };
  }

  private renew(slot: number, { times, expiry }: SimulatedBatch, at: number): void {
    if (slot === NO_SLOT) return;
    if (2 * slot + 1 >= this.ends.length) this.ends = withRoom(this.ends, 2 * slot + 1);
    const { ends } = this;
    ends[2 * slot] = times[at]! + expiry!.lifetimes[at]!;
    ends[2 * slot + 1] = ends[2 * slot]! + expiry!.staleWindows[at]!;
  }

  finish(): number {
    return this.store.bytes;
  }
}

/** For a plain log, whose marks tell what such a cache holds. */
export class InfiniteLogCache implements ComparedCache {
  private storedBytes = 0;

  receive({ length, sizes, bytes, weights, actions, marks }: SimulatedBatch): Hits {
    let [hits, hitBytes, stored] = [0, 0, 0];
    for (let at = 0; at < length; at++) {
      const action: CacheAction = actions[at]!;
      // A factor, as the processor could not foresee a branch.
      const held = (marks[at]! >> 1) & (RequestMark.Held >> 1);
      if (action === CacheAction.Invalidate) stored -= held * sizes[at]!;
      else {
        if (action === CacheAction.Get) stored += (1 - held) * sizes[at]!;
        hits += held * weights[at]!;
        hitBytes += held * bytes[at]!;
      }
    }
    this.storedBytes += stored;
    return { hits, hitBytes };
  }

  finish(): number {
    return this.storedBytes;
  }
}
