import { UserError } from "../support/user-error.js";
import { warningsOf, type LogDescription } from "./description.js";
import { openLog, type LogOptions } from "./open-log.js";
import type { TraceEntry } from "./trace-entry.js";

export interface TraceUse extends Pick<LogOptions, "logFormat" | "columns"> {
  path: string | string[];
  once?: boolean;
  /** With it, requests go at the logged times. */
  speed?: number;
}

/** A log as robots take it: once, or round and round. */
export class CycledTrace {
  /** No batch is empty. End it with `return` if it is not read to its end. */
  readonly batches = this.read();
  /** Known once the first batch has come. */
  description: LogDescription | null = null;

  constructor(private readonly use: TraceUse) {}

  /** The skipped lines and the doubts, as one text that starts with a verb. */
  get warning(): string | null {
    const warnings = this.description ? warningsOf(this.description) : [];
    const worded = warnings.map((text) =>
      text.startsWith("skipped ") ? text : `has a doubt about its log: ${text}`,
    );
    return worded.join("\nIt also ") || null;
  }

  private async *read(): AsyncGenerator<TraceEntry[], void> {
    const { path, once, speed, logFormat, columns } = this.use;
    const log = await openLog([path].flat(), { logFormat, columns });
    try {
      this.description = log.description;
      if (speed && !log.description.span) {
        throw new UserError(
          `${log.description.files[0]!.name} gives no times, so it has no pace of its own`,
          "set one with --rate, such as --rate 100",
        );
      }
      do for (const batch of log.batches()) yield batch.entries();
      while (!once);
    } finally {
      log.close();
    }
  }
}
