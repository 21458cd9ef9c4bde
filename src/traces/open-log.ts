import { UserError } from "../support/user-error.js";
import { warning, type Warning } from "../support/warnings/warning.js";
import { chosenLines } from "./chosen-lines.js";
import { EARLIEST_DATE, type FileDescription, type LogDescription, type Log } from "./description.js";
import { FormatDetector } from "./detect-format.js";
import { STANDARD_INPUT } from "./input/bytes.js";
import { merged, type Ordered } from "./order/merge.js";
import { Preview } from "./order/preview.js";
import { RunWriter } from "./order/sorted-runs.js";
import { Spool } from "./order/spool.js";
import { spread } from "./order/spread.js";
import type { FileTimes } from "./order/time-survey.js";
import { noRequests, readFile, type ReadFile } from "./read-file.js";
import { SkipCounter } from "./skips.js";
import type { TraceBatch } from "./trace-batch.js";

export interface LogOptions {
  /** The value of `--log-format`: a server's format string, or the name of a known format. */
  logFormat?: string;
  /** The value of `--columns`, such as `time=1,url=path`. */
  columns?: string;
  /** False leaves a binary trace without URLs, which would have to be spelled from its ids. */
  urls?: boolean;
  /** The values of `--only` and `--skip`. */
  only?: readonly string[];
  skip?: readonly string[];
  /**
   * False is quicker, for a reader that only compares headers. Of the request headers other than Range and
   * Authorization, it keeps only what the line's Vary names, and whether there is a cookie. By default it is as `urls`.
   */
  allHeaders?: boolean;
  /** Only this many requests will be played, so the rest of a long file need not be read. */
  stopAfter?: number;
  /** Called every few thousand lines with the requests read so far. It may throw, to end the reading. */
  onProgress?: (requests: number) => void;
  /** May be shown requests during the reading, for a first pass that needs no times. It counts only if `previewed`. False gives it up. */
  preview?: (lines: TraceBatch) => boolean;
}

/** With `stopAfter`, this many more are read, in case some early requests were logged late. */
const STOP_MARGIN = 100_000;
const LONGEST_LIKELY_SPAN = 2 * 365 * 86_400;

/**
 * Reads logs to their end, once, into a temporary file. Order and description are therefore complete before
 * the first request is played, and standard input is like any file. The path `-` is standard input.
 */
export async function openLog(
  paths: string[],
  options: LogOptions = {},
): Promise<Log & { previewed: boolean }> {
  const { logFormat, columns, urls = true, allHeaders = urls, onProgress } = options;
  const chooses = Boolean(options.only?.length || options.skip?.length);
  const stopAfter = chooses ? Infinity : (options.stopAfter ?? Infinity);
  if (paths.length === 0) throw new UserError("no log is named", "give at least one path");
  if (paths.indexOf(STANDARD_INPUT) !== paths.lastIndexOf(STANDARD_INPUT)) {
    throw new UserError("standard input can be read only once", "give --trace - once");
  }
  const detector = new FormatDetector(logFormat, columns, allHeaders);
  const spool = new Spool();
  const preview = options.preview && paths.length === 1 && !chooses ? new Preview(options.preview) : null;
  const writer = new RunWriter(spool, preview);
  try {
    const spellsIds = urls || chooses;
    const files: ReadFile[] = [];
    let before = 0;
    const goOn = (requests: number): boolean => {
      onProgress?.(before + requests);
      return requests < stopAfter + STOP_MARGIN;
    };
    for (const path of paths) {
      files.push(await readFile(path, detector, { writer, skips: new SkipCounter(), goOn, spellsIds }));
      before += files.at(-1)!.description.requests;
    }
    const description = describe(files.map((file) => file.description));
    const all = inOrder(files.filter(({ runs }) => runs.length > 0));
    const hasUrls = files.some((file) => file.hasUrls);
    const log: Log = {
      description,
      names: writer.batch.names,
      hasUrls,
      batches: (pass) => all.read(hasUrls && (pass?.urls ?? true)),
      close: () => spool.close(),
    };
    return { ...(chooses ? chosenLines(log, options) : log), previewed: preview?.finish() ?? false };
  } catch (error) {
    spool.close();
    throw error;
  } finally {
    writer.close();
  }
}

/** Files with the same unit of time are spread together, as rotated files may share a second. */
function inOrder(files: ReadFile[]): Ordered {
  if (!files[0]!.description.times) return withoutTimes(merged(files.flatMap(({ runs }) => runs)));
  const timesOf = ({ description }: ReadFile): FileTimes => description.times!;
  const sorted = files.toSorted(
    (one, other) =>
      timesOf(one).earliest - timesOf(other).earliest || timesOf(one).latest - timesOf(other).latest,
  );
  const units = [...new Set(sorted.map((file) => timesOf(file).unit))];
  return merged(
    units.map((unit) =>
      spread(merged(sorted.flatMap((file) => (timesOf(file).unit === unit ? file.runs : []))), unit),
    ),
  );
}

/** Such requests are stored with the time 0, which keeps them in the order of their lines. */
function withoutTimes(source: Ordered): Ordered {
  return {
    earliest: NaN,
    *read(urls) {
      for (const batch of source.read(urls)) {
        batch.times.fill(NaN);
        yield batch;
      }
    },
  };
}

/** Refuses files that cannot be played together. */
function describe(files: FileDescription[]): LogDescription {
  const used = files.filter(({ requests }) => requests > 0);
  if (used.length === 0) throw noRequests(files.find(({ skipped }) => skipped.length > 0) ?? files[0]!);
  const requests = used.reduce((sum, file) => sum + file.requests, 0);
  const pair = (test: (file: FileDescription) => boolean): [string, string] | null => {
    const [one, other] = [used.find(test), used.find((file) => !test(file))];
    return one && other ? [one.name, other.name] : null;
  };
  const untimed = pair(({ times }) => times === null);
  if (untimed) {
    throw new UserError(
      `${untimed[0]} has no times, so it cannot be merged with ${untimed[1]}`,
      "play them one after the other with --columns time=none",
    );
  }
  const doubts: Warning[] = [];
  const hostless = pair(
    ({ formats: [use] }) =>
      !use!.fields.host && !/:\/\//.test((use!.fields.url ?? use!.fields.request)!.example ?? ""),
  );
  if (hostless) doubts.push(warning("hostless-file", ...hostless));
  if (!used[0]!.times) return { files, requests, span: null, doubts };

  const earliest = used.reduce((least, { times }) => Math.min(least, times!.earliest), Infinity);
  const latest = used.reduce((most, { times }) => Math.max(most, times!.latest), -Infinity);
  const zoneless = pair(({ formats }) => formats.some((use) => use.zoneless));
  if (zoneless) doubts.push(warning("zoneless-file", ...zoneless));
  const relative = used.filter(({ times }) => times!.earliest < EARLIEST_DATE);
  if (latest - earliest > LONGEST_LIKELY_SPAN) doubts.push(warning("long-span", latest - earliest));
  else if (relative.filter(({ times }) => times!.earliest <= 1).length > 1)
    doubts.push(warning("relative-times"));
  return { files, requests, span: { earliest, latest }, doubts };
}
