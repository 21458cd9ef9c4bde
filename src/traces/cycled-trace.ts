import { UserError } from "../support/user-error.js";
import { warningsOf, type LogDescription } from "./description.js";
import { openLog, type Log, type LogOptions } from "./open-log.js";
import type { TraceEntry } from "./trace-entry.js";

export interface TraceUse extends Pick<LogOptions, "logFormat" | "columns"> {
  path: string | string[];
  once?: boolean;
  /** With it, requests go at the logged times. */
  speed?: number;
}

/** A log's own lines, for requests to its real sites: once, or round and round. */
export class CycledTrace {
  /** No batch is empty. End it with `return` if it is not read to its end. */
  readonly batches = this.read();
  /** Known once the first batch has come. */
  description: LogDescription | null = null;

  constructor(private readonly use: TraceUse) {}

  /** The skipped lines and the doubts, as one text that starts with a verb. */
  get warning(): string | null {
    return traceWarning(this.description ? warningsOf(this.description) : []);
  }

  private async *read(): AsyncGenerator<TraceEntry[], void> {
    const log = await openTrace(this.use, true);
    try {
      this.description = log.description;
      do for (const batch of log.batches()) yield batch.entries();
      while (!this.use.once);
    } finally {
      log.close();
    }
  }
}

/** Refuses a log that cannot be played in the way that is asked for. */
export async function openTrace({ path, speed, logFormat, columns }: TraceUse, urls: boolean): Promise<Log> {
  const log = await openLog([path].flat(), { logFormat, columns, urls });
  if (!speed || log.description.span) return log;
  log.close();
  throw new UserError(
    `${log.description.files[0]!.name} gives no times, so it has no pace of its own`,
    "set one with --rate, such as --rate 100",
  );
}

/** Joins a log's warnings into one text that starts with a verb. */
export function traceWarning(warnings: string[]): string | null {
  const worded = warnings.map((text) =>
    text.startsWith("skipped ") ? text : `has a doubt about its log: ${text}`,
  );
  return worded.join("\nIt also ") || null;
}
