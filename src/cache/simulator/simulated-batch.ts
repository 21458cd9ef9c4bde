import type { CacheAction } from "../../model/requests/cache-action.js";
import { sharedColumn } from "../../support/columns.js";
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

/** Some requests of one phase, in columns, so that a log's requests need no object each. */
export interface SimulatedBatch {
  length: number;
  phase: number;
  /** Seconds since the start; requests since the start, if a log has no times. */
  times: Float64Array;
  /** Numbers from 0. A workload's objects have them only if its source is asked to number them. */
  objects: Int32Array;
  sizes: Float64Array;
  /** What each counts in the byte hit ratio. */
  bytes: Float64Array;
  /** What each counts in the hit ratio: 1 for a plain GET, and 0 for any other. A sample weighs them. */
  weights: Float64Array;
  /** Each is a `CacheAction`. */
  actions: Uint8Array;
  /** A log's `RequestMark`s. */
  marks: Uint8Array;
  /** In seconds, for the reply to each GET. Null if a log's copies never expire, and for a workload. */
  expiry: { lifetimes: Float64Array; staleWindows: Float64Array } | null;
  /** For a policy that needs the future: the position of each object's next request. */
  nextRequests: Int32Array | null;
  /** Whether a workload's columns say all, as those of a log do: every reply is stored at once, and for good. */
  isSimple: boolean;
  /** A workload's requests in full. A log has none. */
  accesses: Access[];
}

export function newBatch(length: number, phase: number, expires = false): SimulatedBatch {
  return {
    length,
    phase,
    times: new Float64Array(length),
    objects: new Int32Array(length),
    sizes: new Float64Array(length),
    bytes: new Float64Array(length),
    weights: new Float64Array(length),
    actions: new Uint8Array(length),
    marks: new Uint8Array(length),
    expiry: expires ? { lifetimes: new Float64Array(length), staleWindows: new Float64Array(length) } : null,
    nextRequests: null,
    isSimple: false,
    accesses: [],
  };
}

/** It shares the columns of `batch`. */
export function partOf(batch: SimulatedBatch, from: number, to: number): SimulatedBatch {
  if (to - from === batch.length) return batch;
  return {
    length: to - from,
    phase: batch.phase,
    times: batch.times.subarray(from, to),
    objects: batch.objects.subarray(from, to),
    sizes: batch.sizes.subarray(from, to),
    bytes: batch.bytes.subarray(from, to),
    weights: batch.weights.subarray(from, to),
    actions: batch.actions.subarray(from, to),
    marks: batch.marks.subarray(from, to),
    expiry: batch.expiry && {
      lifetimes: batch.expiry.lifetimes.subarray(from, to),
      staleWindows: batch.expiry.staleWindows.subarray(from, to),
    },
    nextRequests: batch.nextRequests?.subarray(from, to) ?? null,
    isSimple: batch.isSimple,
    accesses: batch.accesses.slice(from, to),
  };
}

/** Room for what a `LogCache` reads of such batches, in memory that a thread can share. */
export function sharedBatchLike(
  { expiry, nextRequests, isSimple }: SimulatedBatch,
  length: number,
): SimulatedBatch {
  const numbers = (): Float64Array => sharedColumn(Float64Array, length);
  return {
    ...newBatch(0, 0),
    length,
    objects: sharedColumn(Int32Array, length),
    sizes: numbers(),
    bytes: numbers(),
    weights: numbers(),
    actions: sharedColumn(Uint8Array, length),
    ...(expiry && { times: numbers(), expiry: { lifetimes: numbers(), staleWindows: numbers() } }),
    nextRequests: nextRequests && sharedColumn(Int32Array, length),
    isSimple,
  };
}

/** `room` is from `sharedBatchLike`. */
export function copyInto(room: SimulatedBatch, at: number, batch: SimulatedBatch): void {
  room.objects.set(batch.objects, at);
  room.sizes.set(batch.sizes, at);
  room.bytes.set(batch.bytes, at);
  room.weights.set(batch.weights, at);
  room.actions.set(batch.actions, at);
  room.nextRequests?.set(batch.nextRequests!, at);
  if (!room.expiry) return;
  room.times.set(batch.times, at);
  room.expiry.lifetimes.set(batch.expiry!.lifetimes, at);
  room.expiry.staleWindows.set(batch.expiry!.staleWindows, at);
}

/** How many of its requests come before `time`. */
export function countBefore({ times, length }: SimulatedBatch, time: number): number {
  return times[length - 1]! < time ? length : times.findIndex((own) => own >= time);
}
