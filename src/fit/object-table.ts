import type { RequestBatch } from "../model/logs/request-batch.js";
import type { RequestLog } from "../model/logs/request-log.js";
import { contentKindOf } from "./content-kinds.js";

/** A cache of 0.5% of the distinct bytes hits after any gap much below this share of the log. */
export const SHORT_GAP = 0.0005;

/**
 * What a log shows of each object, in columns. Positions count requests from 0. The requests for a URL that
 * pass the cache, such as its errors, have a row of their own.
 */
export class ObjectTable {
  readonly length: number;
  readonly requests: number;
  readonly counts: Uint32Array;
  readonly firsts: Uint32Array;
  readonly lasts: Uint32Array;
  /** The mean over its requests. */
  readonly sizes: Float32Array;
  /** The mean binary logarithm of its gaps, as shares of the log. */
  readonly logGaps: Float32Array;
  /** The share of its requests that are not GETs. */
  readonly otherMethods: Float32Array;
  readonly kinds: Uint8Array;
  readonly cachable: Uint8Array;
  /** By twice the object's number, plus one if cachable: the row plus one. */
  private readonly rows: Int32Array;

  constructor(log: RequestLog) {
    const rows = (this.rows = new Int32Array(2 * log.objects));
    let length = 0;
    for (const batch of log.batches())
      for (let at = 0; at < batch.length; at++) rows[slotOf(batch, at)] ||= ++length;
    this.length = length;
    this.requests = log.description.requests;
    this.counts = new Uint32Array(length);
    this.firsts = new Uint32Array(length);
    this.lasts = new Uint32Array(length);
    this.sizes = new Float32Array(length);
    this.logGaps = new Float32Array(length);
    this.otherMethods = new Float32Array(length);
    this.kinds = new Uint8Array(length);
    this.cachable = new Uint8Array(length);
    let position = 0;
    for (const batch of log.batches({ urls: true }))
      for (let at = 0; at < batch.length; at++) this.add(batch, at, position++);
  }

  rowOf(batch: RequestBatch, at: number): number {
    return this.rows[slotOf(batch, at)]! - 1;
  }

  /** From its first request to its last, as a share of the log. */
  spanOf(row: number): number {
    return (this.lasts[row]! - this.firsts[row]!) / this.requests;
  }

  /** Where its first request falls, as a share of the room that its span leaves. */
  startOf(row: number): number {
    return (this.firsts[row]! + 0.5) / (this.requests - (this.lasts[row]! - this.firsts[row]!));
  }

  private add(batch: RequestBatch, at: number, position: number): void {
    const row = this.rowOf(batch, at);
    const count = ++this.counts[row]!;
    if (count === 1) {
      this.firsts[row] = position;
      this.kinds[row] = contentKindOf(batch.lines.urls![at]!);
      this.cachable[row] = Number(batch.cachableAt(at));
    } else {
      const gap = (position - this.lasts[row]!) / this.requests;
      this.logGaps[row]! += (Math.log2(gap + SHORT_GAP) - this.logGaps[row]!) / (count - 1);
    }
    this.lasts[row] = position;
    this.sizes[row]! += (batch.sizes[at]! - this.sizes[row]!) / count;
    this.otherMethods[row]! += (Number(!batch.isGetAt(at)) - this.otherMethods[row]!) / count;
  }
}

function slotOf(batch: RequestBatch, at: number): number {
  return 2 * batch.objects[at]! + Number(batch.cachableAt(at));
}
