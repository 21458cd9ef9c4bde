import { availableParallelism } from "node:os";
import { SideThread } from "../../support/side-thread.js";
import type { Detected } from "../detect-format.js";
import { LoggedHeaders } from "../headers/logged-headers.js";
import { standInSecret } from "../headers/stand-ins.js";
import { CHUNKS_AHEAD } from "../input/chunks.js";
import type { RunWriter } from "../order/sorted-runs.js";
import { Fact, HEAD, type TraceBatch } from "../trace-batch.js";
import type { ParsedChunk, ParsingJob, ParsedStretch } from "./chunk-parser.js";

/** Whole lines of a file, and what the thread has made of them so far. */
export interface Lines {
  bytes: Buffer;
  parsed: ParsedChunk | null;
  /** What its numbers of headers stand for, by side. */
  headers: LoggedHeaders[][];
  /** The format that the thread took them to have. */
  detected: Detected | null;
}

/** A smaller file is read before a thread is up to speed. */
const LEAST_BYTES_FOR_THREAD = 2 ** 26;
const LEAST_BYTES_FOR_JOB = 2 ** 12;
/** The thread's jobs must last while a run is stored, and be done before the reader comes to them. */
const [MOST_JOBS, MOST_WAITING] = [48, 192];

/**
 * Has a thread parse as many chunks of a large file as it can, well ahead of the reader. Nothing ever waits for
 * the thread: the reader parses what is not ready, with the same result.
 */
export class ReadAhead {
  private thread: SideThread<ParsingJob, ParsedChunk | null> | null = null;
  private detected: Detected | null = null;
  private headers: Lines["headers"] = [[], []];

  /** How many chunks may be in use, besides the latest. */
  get held(): number {
    return CHUNKS_AHEAD + (this.thread ? MOST_WAITING : 0);
  }

  /** `size` is that of the file, or 0 if it is not known. `format` gives the one that is being read. */
  async *lines(
    chunks: AsyncIterable<Buffer>,
    size: number,
    format: () => Detected | undefined,
  ): AsyncGenerator<Lines, void> {
    const waiting: Lines[] = [];
    const least = availableParallelism() > 1 ? LEAST_BYTES_FOR_THREAD : Infinity;
    let seen = 0;
    const next = (): Lines => {
      this.thread?.takeReady();
      return waiting.shift()!;
    };
    try {
      for await (const bytes of chunks) {
        if (Math.max(size, (seen += bytes.length)) >= least)
          this.thread ??= new SideThread("parsing-thread.js");
        const lines = { bytes, parsed: null, headers: this.headers, detected: null };
        const detected = format();
        waiting.push(lines);
        // Where a row stands for many requests, parsing is the least of the work.
        if (detected && detected.mapping.count < 0) this.offer(lines, detected);
        if (!this.detected || waiting.length > MOST_WAITING) yield next();
      }
    } catch (error) {
      // The reader may stop, or find a fault of its own, before it comes to the damage.
      while (waiting.length > 0) yield next();
      throw error;
    }
    while (waiting.length > 0) yield next();
  }

  close(): void {
    this.thread?.close();
  }

  private offer(lines: Lines, detected: Detected): void {
    const { thread } = this;
    if (!thread?.startsWithin(0) || thread.jobs >= MOST_JOBS) return;
    if (detected !== this.detected) thread.post({ ...detected.recipe, secret: standInSecret() }, () => {});
    lines.detected = this.detected = detected;
    if (lines.bytes.length >= LEAST_BYTES_FOR_JOB)
      thread.post(lines.bytes, (parsed) => this.keep(lines, parsed));
  }

  private keep(lines: Lines, parsed: ParsedChunk | null): void {
    lines.parsed = parsed;
    if (!parsed?.headers) return;
    lines.headers = this.headers = parsed.headers.map(({ texts, first }, side) => {
      const known = first === 0 ? [] : this.headers[side]!;
      for (const text of texts)
        known.push(text === "" ? LoggedHeaders.NONE : new LoggedHeaders(text.split("\n")));
      return known;
    });
  }
}

/** Adds the requests of a stretch, as the decoder would have. */
export function copyStretch(lines: Lines, { from, to }: ParsedStretch, writer: RunWriter): void {
  const { batch, keys } = writer;
  const parsed = lines.parsed!;
  while (from < to) {
    const first = batch.length;
    const end = Math.min(to, from + batch.times.length - first);
    parsed.columns.forEach((column, at) => batch.columns[at]!.set(column.subarray(from, end), first));
    keys.set(parsed.keys.subarray(from, end), first);
    batch.urlBytes.appendAll(parsed.urlBytes, parsed.urlStarts.subarray(from, end + 1));
    finishRows(lines, from, (from = end), batch);
    if (batch.full) writer.flush();
  }
}

/** Methods and headers have other numbers on the thread. */
function finishRows({ parsed, headers: known }: Lines, from: number, to: number, batch: TraceBatch): void {
  const { methods, headers } = parsed!;
  for (let row = from; row < to; row++, batch.length++) {
    const method = batch.methodNumberAt(batch.length);
    if (method > HEAD)
      batch.facts[batch.length]! +=
        (batch.names.methods.numberOf(methods[method]!) - method) << Fact.MethodShift;
    if (headers) batch.setHeaders(known[0]![headers[0].numbers[row]!]!, known[1]![headers[1].numbers[row]!]!);
  }
}
