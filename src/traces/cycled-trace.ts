import type { TracePlan } from "../plan/agents.js";
import { UserError } from "../support/user-error.js";
import { warningsOf, type LogDescription } from "./description.js";
import { openLog, type Log, type LogOptions } from "./open-log.js";
import type { TraceEntry } from "./trace-entry.js";

export type TraceUse = Pick<TracePlan, "path"> & Partial<TracePlan>;

/** A log's own lines, for requests to its real sites: once, or round and round. */
export class CycledTrace {
  /** No batch is empty. End it with `return` if it is not read to its end. */
  readonly batches = this.read();
  /** Known once the first batch has come. */
  description: LogDescription | null = null;

  constructor(
    private readonly use: TraceUse,
    private readonly onProgress?: LogOptions["onProgress"],
  ) {}

  /** The skipped lines and the doubts, as one text that starts with a verb. */
  get warning(): string | null {
    return traceWarning(this.description ? warningsOf(this.description) : []);
  }

  private async *read(): AsyncGenerator<TraceEntry[], void> {
    const log = await openTrace(this.use, true, this.onProgress);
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
export async function openTrace(
  use: TraceUse,
  urls: boolean,
  onProgress?: LogOptions["onProgress"],
): Promise<Log> {
  const options = {
    logFormat: use.logFormat ?? undefined,
    columns: use.columns ?? undefined,
    urls,
    onProgress,
  };
  const log = await openLog([use.path, ...(use.morePaths ?? [])], options);
  try {
    refuseUntimed(use, log.description);
  } catch (error) {
    log.close();
    throw error;
  }
  return log;
}

export function refuseUntimed({ speed }: TraceUse, { span, files }: LogDescription): void {
  if (!speed || span) return;
  throw new UserError(
    `${files[0]!.name} gives no times, so it has no pace of its own`,
    "set one with --rate, such as --rate 100",
  );
}

/** Joins a log's warnings into one text that starts with a verb. */
export function traceWarning(warnings: string[]): string | null {
  const worded = warnings.map((text) =>
    text.startsWith("skipped ") ? text : `has a warning about its log: ${text}`,
  );
  return worded.join("\nIt also ") || null;
}
