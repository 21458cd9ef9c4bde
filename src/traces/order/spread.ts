import { BatchCell, type TraceBatch } from "../trace-batch.js";
import type { Ordered } from "./merge.js";

/** Of n requests that share a timestamp, the i-th moves on by i/n of `unit`. The first keeps its time. */
export function spread(source: Ordered, unit: number): Ordered {
  if (unit === 0) return source;
  return {
    earliest: source.earliest,
    *read(urls) {
      const spreader = new Spreader(source.read(false), unit);
      for (const batch of source.read(urls)) yield spreader.apply(batch);
    },
  };
}

/** A second reading runs ahead to count, since any number of requests may share a timestamp. */
class Spreader {
  private batch: TraceBatch | void;
  private at = 0;
  private count = 0;
  private done = 0;

  constructor(
    private readonly ahead: Generator<TraceBatch, void>,
    private readonly unit: number,
  ) {
    this.batch = ahead.next().value;
  }

  apply(batch: TraceBatch): TraceBatch {
    for (let at = 0; at < batch.length; at++) {
      if (this.done === this.count) this.countNext();
      batch.cells[at * BatchCell.Count + BatchCell.Time]! += (this.unit * this.done++) / this.count;
    }
    return batch;
  }

  private countNext(): void {
    const time = this.batch!.timeAt(this.at);
    this.done = this.count = 0;
    while (this.batch && this.batch.timeAt(this.at) === time) {
      this.count++;
      if (++this.at < this.batch.length) continue;
      this.batch = this.ahead.next().value;
      this.at = 0;
    }
  }
}
