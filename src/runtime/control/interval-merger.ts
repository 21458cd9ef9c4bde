import type { IntervalRecord } from "../../results/journal.js";
import { TallySet } from "../../results/tally-set.js";
import type { ReplyBatch } from "../attribution/reply-records.js";
import { SLOT_MICROS, type LaneInterval } from "../lanes/messages.js";

/** Adds up the lanes' intervals, each as soon as every lane that is still running has sent its part. */
export class IntervalMerger {
  private readonly pending: (LaneInterval & { replies: ReplyBatch[] })[][];
  /** By lane: the replies of its interval under way. */
  private readonly replies: ReplyBatch[][];
  private readonly running: Set<number>;
  /** By target: whether the last request to end had failed. */
  private readonly failing: boolean[];
  private from = 0;
  private lastEnd = 0;

  constructor(
    lanes: number,
    targets: number,
    private readonly intervalMicros: number,
    private readonly emit: (record: IntervalRecord, replies: ReplyBatch[], isLast: boolean) => void,
  ) {
    this.pending = Array.from({ length: lanes }, () => []);
    this.replies = Array.from({ length: lanes }, () => []);
    this.running = new Set(this.pending.keys());
    this.failing = new Array<boolean>(targets).fill(false);
  }

  addReplies(lane: number, batch: ReplyBatch): void {
    this.replies[lane]!.push(batch);
  }

  add(lane: number, interval: LaneInterval): void {
    this.pending[lane]!.push({ ...interval, replies: this.replies[lane]!.splice(0) });
    this.flush();
  }

  /** A lane has ended at `at`, with a last interval unless it was lost. */
  end(lane: number, at: number, last?: LaneInterval): void {
    if (last) this.pending[lane]!.push({ ...last, replies: this.replies[lane]!.splice(0) });
    this.running.delete(lane);
    this.lastEnd = Math.max(this.lastEnd, at);
    this.flush();
  }

  private flush(): void {
    const { pending } = this;
    while (
      pending.some((queue) => queue.length > 0) &&
      [...this.running].every((lane) => pending[lane]!.length > 0)
    ) {
      const parts = pending.flatMap((queue) => queue.splice(0, 1));
      const { from } = this;
      this.from += this.intervalMicros;
      const to = this.running.size > 0 ? this.from : Math.max(from, Math.min(this.from, this.lastEnd));
      const targets = [...this.failing.keys()];
      const record: IntervalRecord = {
        type: "interval",
        from: from / 1e6,
        to: to / 1e6,
        tallies:
          parts.length === 1
            ? parts[0]!.tallies
            : new TallySet(parts.flatMap(({ tallies }) => tallies)).toJSON(),
        openConnections: targets.map((target) => sum(parts, (part) => part.openConnections[target]!)),
        failing: targets.flatMap((target) => this.failingStretches(parts, target, from, to)),
      };
      const isLast = this.running.size === 0 && pending.every((queue) => queue.length === 0);
      this.emit(
        record,
        parts.flatMap(({ replies }) => replies),
        isLast,
      );
    }
  }

  /** A stretch begins in a slot with failures alone, and lasts until a slot with a success. */
  private failingStretches(
    parts: LaneInterval[],
    target: number,
    from: number,
    to: number,
  ): IntervalRecord["failing"] {
    const stretches: IntervalRecord["failing"] = [];
    let stretch: IntervalRecord["failing"][number] | null = null;
    for (let slot = 0, start = from; start < to; slot++, start += SLOT_MICROS) {
      const errors = sum(parts, (part) => part.slots[target]!.failed[slot]!);
      const succeeded = sum(parts, (part) => part.slots[target]!.succeeded[slot]!);
      this.failing[target] = succeeded === 0 && (errors > 0 || this.failing[target]!);
      if (!this.failing[target]) {
        stretch = null;
        continue;
      }
      if (!stretch) stretches.push((stretch = { target, from: start / 1e6, to: 0, errors: 0 }));
      stretch.to = Math.min(to, start + SLOT_MICROS) / 1e6;
      stretch.errors += errors;
    }
    return stretches;
  }
}

function sum<T>(items: T[], measure: (item: T) => number): number {
  return items.reduce((total, item) => total + measure(item), 0);
}
