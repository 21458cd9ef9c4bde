import { sharedColumn, withLength } from "../../support/columns.js";
import { KeyTable } from "../../support/key-table.js";
import { SideThread } from "../../support/side-thread.js";
import type { LogNames } from "../trace-batch.js";

export interface NumberingJob {
  keys: Float64Array;
  count: number;
  numbers: Int32Array;
}

/** With fewer URLs, numbering costs little beside the reading. Text takes far longer to read than ids do. */
const LEAST_FOR_THREAD = { ids: 2 ** 16, texts: 2 ** 19 };
export const TABLE_LOAD = 0.6;
const MOST_JOBS = 12;

/** Numbers the keys of a log's URLs from 0, as they come. In a large log, a thread does that while the reading goes on. */
export class UrlNumberer {
  /** Null once the thread has taken over. */
  private table: KeyTable | null = new KeyTable(TABLE_LOAD);
  private thread: SideThread<NumberingJob, void> | null = null;
  private readonly spare: NumberingJob[] = [];

  constructor(
    private readonly names: LogNames,
    private readonly mostKeys: number,
  ) {}

  /** `take` is given their numbers, at the latest during `catchUp`. They last only until it returns. */
  add(keys: Float64Array, areTexts: boolean, take: (numbers: Int32Array) => void): void {
    if (this.table && this.names.urlCount >= LEAST_FOR_THREAD[areTexts ? "texts" : "ids"]) this.handOver();
    this.thread?.waitUntil(MOST_JOBS - 1);
    const job = this.spare.pop() ?? jobFor(this.mostKeys);
    job.keys.set(keys);
    job.count = keys.length;
    const finish = (): void => {
      this.keepNewKeys(job);
      take(job.numbers.subarray(0, job.count));
      this.spare.push(job);
    };
    if (!this.table) return this.thread!.post(job, finish);
    this.table.numberAll(job.keys, job.count, job.numbers);
    finish();
  }

  catchUp(): void {
    this.thread?.waitUntil(0);
  }

  close(): void {
    this.thread?.close();
    this.table = this.thread = null;
    this.spare.length = 0;
  }

  /** The same keys in the same order get the same numbers there. */
  private handOver(): void {
    const thread = (this.thread ??= new SideThread("numbering-thread.js"));
    if (!thread.startsWithin(0)) return;
    const job = jobFor(this.names.urlCount);
    job.keys.set(this.names.keys.subarray(0, job.count));
    thread.post(job, () => {});
    this.table = null;
  }

  private keepNewKeys({ keys, count, numbers }: NumberingJob): void {
    const { names } = this;
    let next = names.urlCount;
    if (next + count >= names.keys.length) names.keys = withLength(names.keys, 2 * (next + count));
    const known = names.keys;
    // Without a branch, which the processor could not foresee.
    for (let at = 0; at < count; at++) {
      known[next] = keys[at]!;
      next += (next - 1 - numbers[at]!) >>> 31;
    }
    names.urlCount = next;
  }
}

function jobFor(count: number): NumberingJob {
  return { keys: sharedColumn(Float64Array, count), count, numbers: sharedColumn(Int32Array, count) };
}
