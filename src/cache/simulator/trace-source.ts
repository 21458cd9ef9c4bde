import { CacheAction } from "../../model/requests/cache-action.js";
import { NO_SLOT } from "../../support/columns.js";
import { keyOfText } from "../../support/key-table.js";
import type { TraceEntry } from "../../traces/trace-entry.js";
import { Fifo } from "../policies/fifo.js";
import { Store } from "../store.js";
import type { Access, ComparedCache, SimulatedReply, AccessSource } from "./access.js";
import { SimulatedCache } from "./simulated-cache.js";

/** The mean size in the classic workloads. */
export const ASSUMED_SIZE = 13 * 1024;

/** A log tells neither how long the origin took nor when a reply expires. */
const LASTING: SimulatedReply = {
  arrivesAt: 0,
  version: 0,
  freshUntil: Infinity,
  staleWindow: 0,
  hasValidator: false,
};

function actionOf({ method, cachable }: TraceEntry): CacheAction {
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
  ) {}

  reply(): SimulatedReply {
    return LASTING;
  }

  variants(): number[] {
    return [this.key];
  }
}

/** Turns a trace's entries into what simulated caches see. */
export class TraceSource implements AccessSource {
  readonly expires = false;
  /** GETs that had no size, and whose URL had had none before. */
  assumedSizes = 0;
  /** Each URL's last size, for the lines that have none. */
  private readonly sizes = new Store(Fifo, Infinity);

  infiniteCache(): ComparedCache {
    return SimulatedCache.infinite(false);
  }

  accessOf(entry: TraceEntry): Access {
    const key = keyOfText(entry.url);
    const plain = entry.method === "GET";
    return new TraceAccess(key, plain ? this.sizeOf(key, entry) : 0, actionOf(entry), plain);
  }

  private sizeOf(key: number, { size, cachable }: TraceEntry): number {
    const slot = this.sizes.find(key);
    const last = slot === NO_SLOT ? null : this.sizes.sizeAt(slot);
    if (size !== null && size !== last && cachable) this.sizes.put(key, size);
    if (size === null && last === null) this.assumedSizes++;
    return size ?? last ?? ASSUMED_SIZE;
  }
}
