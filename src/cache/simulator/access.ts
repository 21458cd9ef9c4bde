import type { CacheAction } from "../../model/requests/cache-action.js";
import type { Counters } from "../../results/stats.js";
import type { Freshness } from "../proxy/freshness.js";

/** The origin's answer to a request, were it asked. */
export interface SimulatedReply extends Omit<Freshness, "born"> {
  arrivesAt: number;
  version: number;
}

/** One request, as simulated caches see it. */
export interface Access {
  /** Seconds. */
  readonly time: number;
  readonly key: number;
  readonly size: number;
  /** What it counts in byte ratios. */
  readonly bytes: number;
  readonly action: CacheAction;
  /** Whether it counts in hit ratios. */
  readonly plain: boolean;
  /** Null if the reply must not be stored. */
  reply(): SimulatedReply | null;
  /** The keys of all the variants of its URL. */
  variants(): number[];
}

/** A cache in a simulation. */
export interface ComparedCache {
  /** It counts its hits here, and the simulation stats collects them. */
  counts: Counters;
  /** `keys` are those of the batch. */
  receive(batch: Access[], keys: Float64Array): void;
  /** Gives the body bytes that it holds once every reply has come. */
  finish(): number;
}

/** What a source of requests tells of them all. */
export interface AccessSource {
  /** Whether a stored reply can go stale. */
  readonly expires: boolean;
  /** A cache that never evicts. */
  infiniteCache(): ComparedCache;
}
