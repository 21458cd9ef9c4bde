import { UserError } from "../support/user-error.js";
import { raised, sentenceOf, warning, type Warning } from "../support/warnings/warning.js";
import { ReadAhead } from "./ahead/read-ahead.js";
import { skippedLines, type FileDescription, type FormatUse } from "./description.js";
import { FORMAT_IDS, type FormatDetector } from "./detect-format.js";
import { inUtf8, STANDARD_INPUT, withBytes, type Peeked, type Bytes } from "./input/bytes.js";
import { lineChunks } from "./input/chunks.js";
import { jsonDocumentIn, recordsAsLines } from "./input/json-document.js";
import { unwrapped } from "./input/wrappers.js";
import { FORMAT_HELP, LineReader } from "./line-reader.js";
import type { Ordered } from "./order/merge.js";
import type { LogSink } from "./order/sorted-runs.js";
import { readBinary, type BinaryFormat } from "./readers/binary-reader.js";

export interface ReadFile {
  description: FileDescription;
  runs: Ordered[];
  hasUrls: boolean;
}

type Content = Pick<FileDescription, "formats" | "countedIn" | "requests" | "doubts">;

/** Reads one file into the spool. */
export async function readFile(path: string, detector: FormatDetector, sink: LogSink): Promise<ReadFile> {
  const name = path === STANDARD_INPUT ? "standard input" : path;
  const { skips, writer } = sink;
  let complete = true;
  const watched = { ...sink, goOn: (requests: number) => (complete = sink.goOn(requests)) };
  const content = await withBytes(path, name, (input, size) => {
    const binary = detector.binary(input.head);
    writer.batch.hasUrls = !binary || sink.spellsIds;
    return binary
      ? readRecords(binary, input.bytes, watched)
      : readText(name, input, size, detector, watched);
  });
  const { runs, times } = writer.endFile();
  const { requests, formats, doubts } = content;
  if (requests > 0 && skips.malformed > requests / 10)
    doubts.push(warning("lines-not-understood", skips.malformed / (skips.malformed + requests), FORMAT_HELP));
  const timed = requests > 0 && formats[0]!.fields.time;
  return {
    description: { name, ...content, complete, times: timed ? times : null, skipped: skips.causes },
    runs,
    hasUrls: writer.batch.hasUrls,
  };
}

export function noRequests(file: FileDescription): UserError {
  const skipped = skippedLines(file);
  if (skipped) return new UserError(`found no request, and ${sentenceOf(skipped)}`, FORMAT_HELP);
  return new UserError(
    `${file.name} holds no requests`,
    "check that the cache writes to this file; after a rotation, the requests are in the older one",
  );
}

async function readRecords(format: BinaryFormat, bytes: Bytes, sink: LogSink): Promise<Content> {
  const requests = await readBinary(format, bytes, sink);
  const field = (name: string): { name: string; example: null } => ({ name, example: null });
  const fields = { time: field("time"), url: field("object id"), size: field("size") };
  const use: FormatUse = { id: format.id, title: format.title, fromLine: 1, fields, zoneless: false };
  return { formats: [use], countedIn: "record", requests, doubts: [] };
}

async function readText(
  name: string,
  input: Peeked,
  size: number,
  detector: FormatDetector,
  sink: LogSink,
): Promise<Content> {
  const { head, bytes } = await inUtf8(input, name);
  const document = jsonDocumentIn(head);
  const lines = document ? recordsAsLines(bytes, document, name) : bytes;
  const ahead = new ReadAhead();
  const reader = new LineReader(detector, sink);
  const atLine = (work: () => void): void => {
    try {
      work();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      throw new UserError(
        `${name}${document ? ", record " : ":"}${reader.line}: ${error.message}`,
        error.help,
      );
    }
  };
  let wholeFile = true;
  try {
    const chunks = unwrapped(lineChunks(lines, () => ahead.held));
    for await (const chunk of ahead.lines(chunks, size, () => reader.detected)) {
      atLine(() => reader.add(chunk));
      if (!(wholeFile = sink.goOn(reader.requests))) break;
    }
  } finally {
    ahead.close();
  }
  if (wholeFile) atLine(() => reader.finish());
  const { uses: formats, requests } = reader;
  const countedIn = document ? "record" : "line";
  // To name one format is to ask that the lines of any other be left out.
  const difference = !FORMAT_IDS.includes(detector.logFormat ?? "") && reader.bias.difference(requests);
  if (difference) {
    const skipped = sentenceOf(warning("lines-skipped", name, countedIn, sink.skips.causes));
    throw new UserError(
      `the figures would be wrong, because ${difference}: ${skipped}`,
      `remove those lines from the file, or ${FORMAT_HELP}`,
    );
  }
  return { formats, countedIn, requests, doubts: doubtsOf(reader) };
}

function doubtsOf({ doubts, uses, requests, oddUrls: { hostless, cutQueries } }: LineReader): Warning[] {
  const other = uses.find(({ id }) => id !== uses[0]!.id);
  // A few scanners always send no host, or a whole URL.
  const lacksHosts = Math.min(hostless, requests - hostless) > requests / 20 && uses[0]!.id !== "urls";
  return raised([
    ...doubts,
    other && warning("formats-mixed", other.fromLine),
    lacksHosts && warning("hostless-requests", hostless, requests),
    cutQueries > 0 && warning("queries-cut", cutQueries),
  ]);
}
