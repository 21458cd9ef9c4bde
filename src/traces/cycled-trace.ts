import { UserError } from "../support/user-error.js";
import { describeSkipped, openTrace, type SkippedLines } from "./read-trace.js";
import type { TraceEntry } from "./trace-entry.js";

/** A log this short is kept, rather than opened again for every few requests. */
const MOST_KEPT = 4096;

/** A log as robots take it: once, or round and round. */
export class CycledTrace {
  /** No batch is empty. End it with `return` if it is not read to its end. */
  readonly batches = this.read();
  private skipped: SkippedLines | null = null;

  /** With a `speed`, requests go at the logged times. */
  constructor(private readonly use: { path: string; once?: boolean; speed?: number }) {}

  /** Of the lines skipped so far in the first pass. */
  get warning(): string | null {
    return this.skipped && describeSkipped(this.use.path, this.skipped);
  }

  private async *read(): AsyncGenerator<TraceEntry[], void> {
    const { path, once, speed } = this.use;
    let kept: TraceEntry[];
    do {
      const { batches, skipped } = await openTrace(path);
      this.skipped ??= skipped;
      kept = [];
      for await (const batch of batches) {
        if (speed && batch[0]!.time === null) {
          throw new UserError(
            `${path} gives no times, so it has no pace of its own`,
            "set one with --rate, such as --rate 100",
          );
        }
        if (kept.length < MOST_KEPT) kept.push(...batch.slice(0, MOST_KEPT));
        yield batch;
      }
    } while (!once && kept.length >= MOST_KEPT);
    while (!once) yield kept;
  }
}
