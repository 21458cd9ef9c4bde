import type { CacheAction } from "../../model/requests/cache-action.js";
import type { Freshness } from "../proxy/freshness.js";

/** The origin's answer to a request, were it asked. */
export interface SimulatedReply extends Omit<Freshness, "born"> {
  arrivesAt: number;
  version: number;
}

/** One request of a workload, as simulated caches see it. */
export interface Access {
  /** Seconds. */
  readonly time: number;
  readonly key: number;
  readonly size: number;
  readonly action: CacheAction;
  /** Null if the reply must not be stored. */
  reply(): SimulatedReply | null;
  /** The keys of all the variants of its URL. */
  variants(): number[];
}
