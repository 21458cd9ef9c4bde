import { BATCH_LENGTH, TraceBatch } from "../trace-batch.js";

/** Requests in order of time, which can be read any number of times. Each reading makes new batches. */
export interface Ordered {
  earliest: number;
  read(urls: boolean): Generator<TraceBatch, void>;
}

interface Cursor {
  /** Of its next request. */
  time: number;
  rank: number;
  batches: Generator<TraceBatch, void>;
  batch: TraceBatch | null;
  at: number;
}

/** Merges by time. Of requests with equal times, those of an earlier source come first. */
export function merged(sources: Ordered[]): Ordered {
  if (sources.length === 1) return sources[0]!;
  const earliest = sources.reduce((least, source) => Math.min(least, source.earliest), Infinity);
  return { earliest, read: (urls) => new Merger(sources, urls).batches() };
}

/** A source is read only once its time has come, so memory follows the sources that overlap. */
export class Merger {
  /** The next cursor is the last. */
  private readonly waiting: Cursor[];
  private sources = 0;

  constructor(
    sources: Ordered[],
    private readonly urls: boolean,
  ) {
    this.waiting = sources
      .map((source) => this.cursorOf(source))
      .sort((one, other) => other.time - one.time || other.rank - one.rank);
  }

  add(source: Ordered): void {
    insert(this.waiting, this.cursorOf(source));
  }

  /** With `moreToCome`, it stops where the last source starts. A later call goes on from there. */
  *batches(moreToCome = false): Generator<TraceBatch, void> {
    const { waiting, urls } = this;
    let out: TraceBatch | null = null;
    while (waiting.length > 0 && !(moreToCome && waiting.at(-1)!.rank === this.sources - 1)) {
      const cursor = waiting.pop()!;
      const batch = (cursor.batch ??= cursor.batches.next().value!);
      const rival = waiting.at(-1);
      const { length } = batch;
      const whole = cursor.at === 0 && precedes(batch.timeAt(length - 1), cursor.rank, rival);
      if (whole) {
        if (out) yield out;
        out = null;
        cursor.at = length;
        yield batch;
      }
      while (cursor.at < length && precedes(batch.timeAt(cursor.at), cursor.rank, rival)) {
        out ??= new TraceBatch(batch.names, BATCH_LENGTH, urls);
        out.append(batch, cursor.at++);
        if (!out.full) continue;
        yield out;
        out = null;
      }
      if (cursor.at === length) {
        if (!whole) batch.recycle();
        cursor.batch = cursor.batches.next().value ?? null;
        cursor.at = 0;
      }
      if (!cursor.batch) continue;
      cursor.time = cursor.batch.timeAt(cursor.at);
      insert(waiting, cursor);
    }
    if (out) yield out;
  }

  private cursorOf(source: Ordered): Cursor {
    return {
      time: source.earliest,
      rank: this.sources++,
      batches: source.read(this.urls),
      batch: null,
      at: 0,
    };
  }
}

function precedes(time: number, rank: number, rival: Cursor | undefined): boolean {
  return !rival || time < rival.time || (time === rival.time && rank < rival.rank);
}

function insert(waiting: Cursor[], cursor: Cursor): void {
  let at = 0;
  for (let end = waiting.length; at < end;) {
    const middle = (at + end) >> 1;
    if (precedes(cursor.time, cursor.rank, waiting[middle])) at = middle + 1;
    else end = middle;
  }
  // `splice` costs more than moving a few.
  if (waiting.length - at > 16) return void waiting.splice(at, 0, cursor);
  for (let to = waiting.length; to > at; to--) waiting[to] = waiting[to - 1]!;
  waiting[at] = cursor;
}
