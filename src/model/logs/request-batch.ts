import { GET, type TraceBatch } from "../../traces/trace-batch.js";
import { CacheAction } from "../requests/cache-action.js";

export const enum RequestMark {
  Repeat = 1,
  /** A cache that never evicts holds the object: it is a repeat, with no invalidation since the last GET. */
  Held = 2,
  AssumedSize = 4,
}

/** Some requests of a log, as every simulation, replay and fit must see them. */
export class RequestBatch {
  readonly length: number;
  /**
   * The object's whole size, which is the room that it takes in a cache. It changes only after an
   * invalidation. For a request that passes the cache, it is the size of that one reply.
   */
  readonly sizes: Float64Array;
  /** What the request counts in byte ratios: what was sent, but the whole object for a 304. Only GETs count. */
  readonly bytes: Float64Array;
  /** Each is a `CacheAction`: Get, Peek (a HEAD), Invalidate or Pass. */
  readonly actions: Uint8Array;
  readonly marks: Uint8Array;

  constructor(
    /** What each line itself says: its time, key, method, status and URL. */
    readonly lines: TraceBatch,
    /** Numbered from 0, in order of appearance. A request that passes the cache has its URL's number too. */
    readonly objects: Int32Array,
    /** An earlier batch whose columns are free to be written over. */
    spare: RequestBatch | null,
  ) {
    const length = (this.length = lines.length);
    const fits = spare?.length === length;
    this.sizes = fits ? spare.sizes : new Float64Array(length);
    this.bytes = fits ? spare.bytes.fill(0) : new Float64Array(length);
    this.actions = fits ? spare.actions : new Uint8Array(length);
    this.marks = fits ? spare.marks.fill(0) : new Uint8Array(length);
  }

  actionAt(at: number): CacheAction {
    return this.actions[at]!;
  }

  /** Whether it counts in hit ratios. */
  isGetAt(at: number): boolean {
    return this.lines.methodNumberAt(at) === GET;
  }

  /** Whether it concerns an object that a cache can hold. So does a POST that invalidates one. */
  cachableAt(at: number): boolean {
    return this.actions[at] !== CacheAction.Pass;
  }

  /** Whether it is cachable, and a GET has asked for its object before. */
  repeatAt(at: number): boolean {
    return (this.marks[at]! & RequestMark.Repeat) !== 0;
  }
}
