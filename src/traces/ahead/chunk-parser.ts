import { UserError } from "../../support/user-error.js";
import { FormatDetector, type Recipe } from "../detect-format.js";
import type { OddUrls } from "../fields/entry-decoder.js";
import { FormatReading } from "../format-reading.js";
import type { HeaderColumn, LoggedHeaders } from "../headers/logged-headers.js";
import { standInSecret } from "../headers/stand-ins.js";
import { Chunk } from "../input/chunks.js";
import { LineKind } from "../readers/layout.js";
import { LogNames, TraceBatch, type NumberColumns } from "../trace-batch.js";

export type ParserSetup = Recipe & { secret: string };
export type ParsingJob = ParserSetup | Uint8Array;

/** Lines that follow one another, each with one request. */
export interface ParsedStretch extends OddUrls {
  /** Places in the chunk. */
  start: number;
  end: number;
  /** Rows of the columns. */
  from: number;
  to: number;
}

/** The headers of one side. Each is sent once, and numbered. Now and then the numbers start again from 0. */
export interface HeaderTexts {
  /** By row. */
  numbers: Int32Array;
  /** The new ones, and the number of the first. */
  texts: string[];
  first: number;
}

export interface ParsedChunk {
  stretches: ParsedStretch[];
  columns: NumberColumns;
  keys: Float64Array;
  urlStarts: Int32Array;
  urlBytes: Uint8Array;
  headers: [requests: HeaderTexts, replies: HeaderTexts] | null;
  /** What the numbers of methods in the facts stand for. */
  methods: string[];
  /** By row: where its line starts. */
  lineStarts: Int32Array;
}

const MOST_ROWS = 2 ** 14;
const MOST_SENT = 2 ** 13;

/** Reads the lines of a chunk that need no knowledge of the lines before them. The others are left to `LineReader`. */
export class ChunkParser {
  private readonly batch = new TraceBatch(new LogNames(), MOST_ROWS, true);
  private readonly keys = new Float64Array(MOST_ROWS);
  private readonly lineStarts = new Int32Array(MOST_ROWS);
  private readonly oddUrls = { hostless: 0, cutQueries: 0 };
  private readonly reading: FormatReading;
  private readonly sent: [LoggedHeaders[], LoggedHeaders[]] = [[], []];
  private hasFailed = false;

  constructor(setup: ParserSetup) {
    standInSecret(setup.secret);
    this.reading = new FormatReading(
      FormatDetector.follow(setup),
      [],
      this.batch.names.methods,
      this.oddUrls,
    );
  }

  parse(bytes: Buffer): ParsedChunk | null {
    const { batch, oddUrls } = this;
    const { methods } = batch.names;
    const chunk = new Chunk(bytes);
    const stretches: ParsedStretch[] = [];
    batch.clear();
    this.reading.splitter.resume?.();
    try {
      for (let start = 0; start < bytes.length && !batch.full && !this.hasFailed;) {
        const from = batch.length;
        oddUrls.hostless = oddUrls.cutQueries = 0;
        const end = this.readStretch(chunk, start);
        if (end > start) stretches.push({ start, end, from, to: batch.length, ...oddUrls });
        start = this.reading.splitter.isInRecord ? Infinity : chunk.text.indexOf("\n", end) + 1 || Infinity;
      }
    } catch (error) {
      // `LineReader` comes to that line too, and knows its number.
      if (!(error instanceof UserError)) throw error;
      this.hasFailed = true;
    }
    if (stretches.length === 0 || methods.full) return null;
    const { length, urlBytes } = batch;
    return {
      stretches,
      columns: batch.columns.map((column) => column.slice(0, length)) as NumberColumns,
      keys: this.keys.slice(0, length),
      urlStarts: urlBytes.starts.slice(0, length + 1),
      urlBytes: new Uint8Array(urlBytes.bytes.subarray(0, urlBytes.starts[length])),
      headers: batch.hasHeaders
        ? [
            textsOf(batch.requestHeaders, length, this.sent[0]),
            textsOf(batch.replyHeaders, length, this.sent[1]),
          ]
        : null,
      methods: methods.names,
      lineStarts: this.lineStarts.slice(0, length),
    };
  }

  /** Gives the place of the first line that it leaves. */
  private readStretch(chunk: Chunk, at: number): number {
    const { reading, batch, keys, lineStarts } = this;
    const { text } = chunk;
    while (at < text.length && !batch.full) {
      const newline = text.indexOf("\n", at);
      const start = (lineStarts[batch.length] = chunk.contentStart(at));
      if (reading.split(chunk, start, chunk.contentEnd(start, newline)) !== LineKind.Fields) break;
      if (reading.showsNewField() || reading.decoder.decode(reading.spans, batch, keys)) break;
      at = newline + 1;
    }
    return at;
  }
}

function textsOf(column: HeaderColumn, length: number, sent: LoggedHeaders[]): HeaderTexts {
  if (sent.length > MOST_SENT) sent.length = 0;
  const numbers = new Int32Array(length);
  const first = sent.length;
  for (let row = 0; row < length; row++) {
    const headers = column.at(row);
    if (headers.number < 0 || sent[headers.number] !== headers) headers.number = sent.push(headers) - 1;
    numbers[row] = headers.number;
  }
  return { numbers, texts: sent.slice(first).map(({ text }) => text), first };
}
