import type { RequestLog } from "../../model/logs/request-log.js";
import { CacheAction } from "../../model/requests/cache-action.js";
import { POLICIES } from "../policies/names.js";
import { Store } from "../store.js";
import { InfiniteLogCache, LogCache } from "./log-caches.js";
import type { LoggedCacheCounter } from "./log-summary.js";
import { RuledRequests } from "./ruled-requests.js";
import type { ComparedCache, SimulationSource } from "./simulation-source.js";
import type { SecondHit } from "./second-hit.js";
import type { SimulatedBatch } from "./simulated-batch.js";

/** Gives a log's requests to simulated caches. */
export class TraceSource implements SimulationSource {
  readonly keyCount: number;
  /** The time of the latest request; null if the log has no times. */
  seconds: number | null = null;
  private leftOut = 0;
  private readonly requests: RuledRequests;

  constructor(
    private readonly log: RequestLog,
    private readonly loggedCache: LoggedCacheCounter | null = null,
  ) {
    this.requests = new RuledRequests(log);
    this.keyCount = this.requests.keyCount;
  }

  followsStack({ expiry, actions, times }: SimulatedBatch): boolean {
    const { span } = this.log.description;
    // Requests that share the last timestamp come a little after it.
    const end = span ? span.latest - span.earliest + 1 : Infinity;
    return (
      expiry?.lifetimes.every(
        (seconds, at) => actions[at] !== CacheAction.Get || times[at]! + seconds >= end,
      ) ?? true
    );
  }

  leaveOut(requests: number): void {
    this.leftOut = requests;
  }

  cacheOn(store: Store, admission: SecondHit | null): ComparedCache {
    return new LogCache(store, admission);
  }

  infiniteCache(): ComparedCache {
    if (this.requests.isPlain) return new InfiniteLogCache();
    return new LogCache(new Store(POLICIES.fifo, Infinity, { keyCount: this.keyCount }), null);
  }

  *batches(): Generator<SimulatedBatch, void> {
    let position = 0;
    for (const requests of this.log.batches()) {
      const batch = this.requests.of(requests);
      if (this.log.description.span) this.seconds = batch.times[batch.length - 1]!;
      yield batch;
      this.loggedCache?.add(requests, Math.max(0, this.leftOut - position));
      position += batch.length;
    }
  }
}
