import { plural } from "../support/format.js";
import { UserError } from "../support/user-error.js";
import {
  COMBINED_LINE,
  COMMON_LINE,
  commonLineReader,
  readSquidLine,
  SQUID_LINE,
} from "./formats/access-logs.js";
import { CsvReader, findHeader } from "./formats/csv.js";
import { shown, type LineReader } from "./formats/format.js";
import { readUrlLine, URL_LINE } from "./formats/url-list.js";
import { readLines } from "./read-lines.js";
import type { TraceEntry } from "./trace-entry.js";

export type TraceFormat = "squid" | "common" | "combined" | "csv" | "urls";

/** Lines that hold something, but no usable request. */
export interface SkippedLines {
  count: number;
  /** The first few, and the first for each further cause. */
  examples: { line: number; cause: string }[];
}

export interface Trace {
  format: TraceFormat;
  /** Can be read once. No batch is empty. It throws a `UserError` if the file is ambiguous or has no request. */
  batches: AsyncGenerator<TraceEntry[], void>;
  /** Grows as the batches are read. */
  skipped: SkippedLines;
  /** Needed only if `batches` is not read to its end. */
  close(): Promise<void>;
}

interface Reader {
  format: TraceFormat;
  read: LineReader;
  finish?(): void;
}

const SAMPLE_LINES = 1000;
const FIRST_EXAMPLES = 3;
const MOST_EXAMPLES = 8;
const FORMATS_HELP =
  "give Squid's native log, a Common or Combined log, a list of URLs, or CSV with the header time,url,size";

/** Opens an access log, CSV trace or URL list, and tells which it is from its first lines. */
export async function openTrace(path: string): Promise<Trace> {
  const lines = readLines(path);
  const close = async (): Promise<void> => void (await lines.return());
  try {
    let sample: string[] = [];
    while (sample.length < SAMPLE_LINES) {
      const next = await lines.next();
      if (next.done) break;
      sample = sample.concat(next.value);
    }
    const reader = chooseReader(path, sample);
    const skipped: SkippedLines = { count: 0, examples: [] };
    return {
      format: reader.format,
      batches: readBatches(path, reader, sample, lines, skipped),
      skipped,
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

/** A warning's text, or null if nothing was skipped. */
export function describeSkipped(path: string, { count, examples }: SkippedLines): string | null {
  if (count === 0) return null;
  const lines = examples.map(({ line, cause }) => `\n  line ${line}: ${cause}`);
  const more = count > examples.length ? `\n  and ${plural(count - examples.length, "other")}` : "";
  return `skipped ${plural(count, "line")} of ${path}:${lines.join("")}${more}`;
}

function chooseReader(path: string, sample: string[]): Reader {
  const header = findHeader(sample.slice(0, SAMPLE_LINES));
  if (header) {
    const csv = atLine(
      path,
      () => header.at + 1,
      () => new CsvReader(header, sample),
    );
    return { format: "csv", read: csv.read, finish: () => csv.finish() };
  }
  const lines = sample.map((line) => line.trim());
  const candidates: [TraceFormat, RegExp, LineReader][] = [
    ["squid", SQUID_LINE, readSquidLine],
    ["combined", COMBINED_LINE, commonLineReader()],
    ["common", COMMON_LINE, commonLineReader()],
    ["urls", URL_LINE, readUrlLine],
  ];
  const votes = candidates.map(([, pattern]) => lines.filter((line) => pattern.test(line)).length);
  const most = Math.max(...votes);
  if (most === 0) {
    const first = lines.findIndex(holdsSomething);
    if (first < 0) throw new UserError(`${path} holds no requests`, FORMATS_HELP);
    throw new UserError(`${path}:${first + 1}: ${shown(lines[first]!)} is in no known format`, FORMATS_HELP);
  }
  const [format, , read] = candidates[votes.indexOf(most)]!;
  return { format, read: (line) => (holdsSomething(line.trim()) ? read(line.trim()) : null) };
}

function holdsSomething(line: string): boolean {
  return line !== "" && !line.startsWith("#");
}

async function* readBatches(
  path: string,
  reader: Reader,
  sample: string[],
  rest: AsyncGenerator<string[], void>,
  skipped: SkippedLines,
): AsyncGenerator<TraceEntry[], void> {
  let number = 0;
  let found = false;
  const readAll = (lines: string[]): TraceEntry[] => {
    const batch: TraceEntry[] = [];
    for (const line of lines) {
      number++;
      const entry = reader.read(line);
      if (typeof entry === "string") skip(skipped, number, entry);
      else if (entry) batch.push(entry);
    }
    return batch;
  };
  try {
    for (let lines: string[] | void = sample; lines; lines = (await rest.next()).value) {
      const batch = atLine(path, () => number, readAll.bind(null, lines));
      found ||= batch.length > 0;
      if (batch.length > 0) yield batch;
    }
  } finally {
    await rest.return();
  }
  atLine(
    path,
    () => number,
    () => reader.finish?.(),
  );
  if (found) return;
  const causes = describeSkipped(path, skipped);
  throw new UserError(causes ? `found no request, and ${causes}` : `${path} holds no requests`, FORMATS_HELP);
}

function skip(skipped: SkippedLines, line: number, cause: string): void {
  const { examples } = skipped;
  skipped.count++;
  if (examples.length >= MOST_EXAMPLES) return;
  if (examples.length < FIRST_EXAMPLES || examples.every((known) => known.cause !== cause)) {
    examples.push({ line, cause });
  }
}

/** Gives the errors of `work` their place in the file. */
function atLine<T>(path: string, line: () => number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof UserError
      ? new UserError(`${path}:${line()}: ${error.message}`, error.help)
      : error;
  }
}
