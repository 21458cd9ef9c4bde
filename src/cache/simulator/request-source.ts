import type { Counters } from "../../results/stats.js";
import type { Store } from "../store.js";
import type { SimulatedBatch } from "./simulated-batch.js";

/** A cache in a simulation. */
export interface ComparedCache {
  /** It counts its hits here, and `SimulationStats` collects them. */
  counts: Counters;
  receive(batch: SimulatedBatch): void;
  /** Gives the body bytes that it holds once every reply has come. */
  finish(): number;
}

/** A workload or a log, as a simulation plays it. */
export interface RequestSource {
  /** If keys are numbers from 0, how many there are. */
  readonly keyCount: number | undefined;
  /** No batch is empty, and each lasts only until the next is asked for. */
  batches(): AsyncIterable<SimulatedBatch> | Iterable<SimulatedBatch>;
  cacheOn(store: Store): ComparedCache;
  /** A cache that never evicts. */
  infiniteCache(): ComparedCache;
}
