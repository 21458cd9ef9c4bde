import { RequestMark, type RequestBatch } from "../../model/logs/request-batch.js";
import { CacheAction } from "../../model/requests/cache-action.js";
import { Counters } from "../../results/stats.js";
import type { Access, ComparedCache, SimulatedReply, AccessSource } from "./access.js";

/** A log tells neither how long the origin took nor when a reply expires. */
const LASTING: SimulatedReply = {
  arrivesAt: 0,
  version: 0,
  freshUntil: Infinity,
  staleWindow: 0,
  hasValidator: false,
};

class TraceAccess implements Access {
  readonly time = 0;

  constructor(
    readonly key: number,
    readonly size: number,
    readonly bytes: number,
    readonly action: CacheAction,
    readonly plain: boolean,
    readonly held: boolean,
  ) {}

  reply(): SimulatedReply {
    return LASTING;
  }

  variants(): number[] {
    return [this.key];
  }
}

class InfiniteLogCache implements ComparedCache {
  counts = new Counters();
  private storedBytes = 0;

  receive(batch: Access[]): void {
    for (const { size, bytes, action, held } of batch as TraceAccess[]) {
      if (action === CacheAction.Invalidate && held) this.storedBytes -= size;
      if (action !== CacheAction.Get) continue;
      if (!held) this.storedBytes += size;
      else {
        this.counts.hits++;
        this.counts.hitBytes += bytes;
      }
    }
  }

  finish(): number {
    return this.storedBytes;
  }
}

/** Turns a log's requests into what simulated caches see. */
export class TraceSource implements AccessSource {
  readonly expires = false;

  infiniteCache(): ComparedCache {
    return new InfiniteLogCache();
  }

  accessOf(batch: RequestBatch, at: number): Access {
    return new TraceAccess(
      batch.objects[at]!,
      batch.sizes[at]!,
      batch.bytes[at]!,
      batch.actionAt(at),
      batch.isGetAt(at),
      (batch.marks[at]! & RequestMark.Held) !== 0,
    );
  }
}
