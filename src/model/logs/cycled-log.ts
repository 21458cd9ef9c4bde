import { warningsOf } from "../../traces/description.js";
import { openTrace, traceWarning, type TraceUse } from "../../traces/cycled-trace.js";
import { CacheAction } from "../requests/cache-action.js";
import type { LoggedRequest } from "../requests/logged.js";
import type { RequestBatch } from "./request-batch.js";
import { RequestLog } from "./request-log.js";

/** A log's requests as robots take them: once, or round and round. */
export class CycledLog {
  /** No batch is empty. End it with `return` if it is not read to its end. */
  readonly batches = this.read();
  /** The skipped lines and the doubts, as one text that starts with a verb. Known after the first batch. */
  warning: string | null = null;

  constructor(private readonly use: TraceUse) {}

  private async *read(): AsyncGenerator<LoggedRequest[], void> {
    const log = new RequestLog(await openTrace(this.use, false));
    try {
      this.warning = traceWarning([...warningsOf(log.description), ...log.doubts()]);
      const start = log.description.span?.earliest ?? null;
      for (let round = 0; round === 0 || !this.use.once; round++) {
        for (const batch of log.batches({ reuse: true }))
          yield Array.from({ length: batch.length }, (_, at) => requestAt(batch, at, start, round > 0));
      }
    } finally {
      log.close();
    }
  }
}

function requestAt(batch: RequestBatch, at: number, start: number | null, again: boolean): LoggedRequest {
  const { lines } = batch;
  const method = lines.methodAt(at);
  return {
    time: start === null ? 0 : lines.timeAt(at) - start,
    method: method === "GET" || method === "HEAD" || method === "PUT" ? method : "POST",
    number: lines.keyAt(at) % 2 ** 52,
    size: batch.sizes[at]!,
    cachable: batch.cachableAt(at),
    repeat: batch.repeatAt(at) || (again && batch.actionAt(at) !== CacheAction.Pass),
  };
}
