import { IntervalStats } from "../../results/interval-stats.js";
import type { IntervalRecord } from "../../results/journal.js";
import { sumOf } from "../../support/statistics.js";
import type { ReplyBatch } from "../attribution/reply-batch.js";
import { SLOT_MICROS, type WorkerInterval } from "../worker/messages.js";
import { OpenRequests } from "./open-requests.js";

/** Adds up the workers' intervals, each as soon as every worker that is still running has sent its part. */
export class IntervalMerger {
  private readonly pending: (WorkerInterval & { replies: ReplyBatch[] })[][];
  /** By worker: the replies of its interval under way. */
  private readonly replies: ReplyBatch[][];
  private readonly running: Set<number>;
  /** By target: whether the last request to end had failed. */
  private readonly failing: boolean[];
  private readonly open: OpenRequests[];
  /** The open requests of lost workers, which go into the next interval. */
  private readonly unfinished: IntervalRecord["tallies"] = [];
  private from = 0;
  private lastEnd = 0;

  constructor(
    workers: number,
    targets: number,
    private readonly intervalMicros: number,
    private readonly emit: (record: IntervalRecord, replies: ReplyBatch[], isLast: boolean) => void,
  ) {
    this.pending = Array.from({ length: workers }, () => []);
    this.replies = Array.from({ length: workers }, () => []);
    this.open = this.pending.map(() => new OpenRequests());
    this.running = new Set(this.pending.keys());
    this.failing = new Array<boolean>(targets).fill(false);
  }

  addReplies(worker: number, batch: ReplyBatch): void {
    this.replies[worker]!.push(batch);
  }

  add(worker: number, interval: WorkerInterval): void {
    this.open[worker]!.add(interval.tallies);
    this.pending[worker]!.push({ ...interval, replies: this.replies[worker]!.splice(0) });
    this.flush();
  }

  /** A worker has ended at `at`, with a last interval unless it was lost. */
  end(worker: number, at: number, last?: WorkerInterval): void {
    if (last) this.pending[worker]!.push({ ...last, replies: this.replies[worker]!.splice(0) });
    else this.unfinished.push(...this.open[worker]!.asUnfinished());
    this.running.delete(worker);
    this.lastEnd = Math.max(this.lastEnd, at);
    this.flush();
  }

  private flush(): void {
    const { pending } = this;
    while (
      pending.some((queue) => queue.length > 0) &&
      [...this.running].every((worker) => pending[worker]!.length > 0)
    ) {
      const parts = pending.flatMap((queue) => queue.splice(0, 1));
      const { from } = this;
      this.from += this.intervalMicros;
      const to = this.running.size > 0 ? this.from : Math.max(from, Math.min(this.from, this.lastEnd));
      const targets = [...this.failing.keys()];
      const [tallies, unfinished] = [parts.flatMap((part) => part.tallies), this.unfinished.splice(0)];
      const record: IntervalRecord = {
        type: "interval",
        from: from / 1e6,
        to: to / 1e6,
        tallies:
          parts.length === 1 && unfinished.length === 0
            ? tallies
            : new IntervalStats([...tallies, ...unfinished]).toJSON(),
        openConnections: targets.map((target) => sumOf(parts, (part) => part.openConnections[target]!)),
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
    parts: WorkerInterval[],
    target: number,
    from: number,
    to: number,
  ): IntervalRecord["failing"] {
    const stretches: IntervalRecord["failing"] = [];
    let stretch: IntervalRecord["failing"][number] | null = null;
    for (let slot = 0, start = from; start < to; slot++, start += SLOT_MICROS) {
      const errors = sumOf(parts, (part) => part.slots[target]!.failed[slot]!);
      const succeeded = sumOf(parts, (part) => part.slots[target]!.succeeded[slot]!);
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
