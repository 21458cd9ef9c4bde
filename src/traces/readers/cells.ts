// Divides the rows of a table into cells.
import { CsvError, parse } from "csv-parse/sync";
import { UserError } from "../../support/user-error.js";
import type { FieldSpans } from "../fields/field-spans.js";
import { Char, type Chunk } from "../input/chunks.js";
import { shown, unreadable, type Skip } from "../skips.js";
import { LineKind, type Splitter } from "./layout.js";
import { Words } from "./words.js";

/** As a delimiter, it stands for any run of spaces and tabs. */
export const BLANKS = " ";
export const DELIMITERS = [",", ";", "\t", "|", BLANKS];

const LONGEST_CELL_LINES = 100;
const BEFORE_HEADER = unreadable("it comes before the header");
const words = new Words(false);

/** Null while a quoted cell is still open. */
export function cellsOf(record: string, delimiter: string): string[] | null {
  if (delimiter === BLANKS) return words.ofText(record).map(({ word }) => word);
  const cells = record.split(delimiter).map((cell) => cell.trim());
  if (!record.includes('"')) return cells;
  if (cells.every((cell) => /^("[^"]*"|[^"]*)$/.test(cell))) {
    return cells.map((cell) => cell.replaceAll('"', "").trim());
  }
  try {
    const [quoted = []] = parse(record, { delimiter, relax_quotes: true, ltrim: delimiter !== "\t" });
    return quoted.map((cell) => cell.trim());
  } catch (error) {
    return error instanceof CsvError && error.code === "CSV_QUOTE_NOT_CLOSED" ? null : cells;
  }
}

export function isEmptyRow(line: string): boolean {
  return /^([\s,;|"]*$|#|"?sep=)/.test(line);
}

export interface TableShape {
  delimiter: string;
  columns: number;
  /** A row may leave out the cells after these. */
  leastColumns: number;
  /** The lines up to and including the header. */
  headerLines: number;
  /** Quotes mean nothing, as in a W3C log with tabs. */
  plain?: boolean;
  /** A row may start with #, because the first column is an object's name. */
  hashIsData?: boolean;
  /** What a line that is not a row is. */
  reconsider(line: string): LineKind.Nothing | LineKind.NewHeader | null;
}

export class TableSplitter implements Splitter {
  private lines = 0;
  private openCell: string[] = [];
  /** The next quote in `quoteChunk`, so that a chunk without quotes is searched once. */
  private nextQuote = 0;
  private quoteChunk: Chunk | null = null;
  private readonly fields: number[];

  constructor(private readonly shape: TableShape) {
    this.fields = Array.from({ length: shape.columns }, (_, at) => at);
  }

  split(chunk: Chunk, start: number, end: number, spans: FieldSpans): LineKind | Skip {
    const { shape } = this;
    if (++this.lines <= shape.headerLines) {
      return this.lines === shape.headerLines || isEmptyRow(chunk.decode(start, end))
        ? LineKind.Nothing
        : BEFORE_HEADER;
    }
    if (this.openCell.length > 0) return this.splitQuoted(chunk.decode(start, end), spans);
    if (chunk.bytes[start] === Char.Hash && !shape.hashIsData) {
      return shape.reconsider(chunk.decode(start, end)) ?? LineKind.Nothing;
    }
    if (shape.delimiter === BLANKS) return this.splitAtBlanks(chunk, start, end, spans);
    if (chunk !== this.quoteChunk || this.nextQuote < start) {
      const quote = shape.plain ? -1 : chunk.text.indexOf('"', start);
      this.quoteChunk = chunk;
      this.nextQuote = quote < 0 ? chunk.text.length : quote;
    }
    const fits = this.nextQuote >= end && this.splitPlain(chunk, start, end, spans);
    return fits ? LineKind.Fields : this.splitQuoted(chunk.decode(start, end), spans);
  }

  reconsider(line: string): LineKind.Nothing | LineKind.NewHeader | null {
    return this.lines <= this.shape.headerLines ? null : this.shape.reconsider(line);
  }

  get isInRecord(): boolean {
    return this.lines < this.shape.headerLines || this.openCell.length > 0;
  }

  passOver(lines: number): void {
    this.lines += lines;
  }

  resume(): void {
    this.lines = this.shape.headerLines;
    this.openCell = [];
  }

  finish(): void {
    if (this.openCell.length === 0) return;
    throw new UserError(
      `the quote in ${shown(this.openCell[0]!)}, on line ${this.lines + 1 - this.openCell.length}, is never closed`,
      "close it, or remove it",
    );
  }

  /** The usual row: no quotes, and the right number of cells. */
  private splitPlain(chunk: Chunk, start: number, end: number, spans: FieldSpans): boolean {
    const { text, bytes } = chunk;
    const { delimiter, columns } = this.shape;
    const code = delimiter.charCodeAt(0);
    spans.setChunk(chunk);
    for (let field = 0; field < columns; field++) {
      if (start > end) return false;
      // A call of indexOf costs as much as looking at ten bytes.
      let stop = start;
      const near = Math.min(end, start + 10);
      while (stop < near && bytes[stop] !== code) stop++;
      if (stop === near && stop < end) stop = text.indexOf(delimiter, stop);
      if (stop < 0 || stop > end) stop = end;
      // Padding, which may be a no-break space, is left to the general way.
      if (stop > start && !(isVisible(bytes[start]!) && isVisible(bytes[stop - 1]!))) return false;
      spans.starts[field] = start;
      spans.ends[field] = stop;
      start = stop + 1;
    }
    return start > end;
  }

  private splitAtBlanks(chunk: Chunk, start: number, end: number, spans: FieldSpans): LineKind | Skip {
    words.split(chunk, start, end);
    if (words.count !== this.shape.columns) return this.wrongCount(words.count);
    spans.setChunk(chunk);
    for (let field = 0; field < words.count; field++) {
      spans.starts[field] = words.starts[field]!;
      spans.ends[field] = words.ends[field]!;
    }
    return LineKind.Fields;
  }

  private splitQuoted(line: string, spans: FieldSpans): LineKind | Skip {
    const { delimiter, columns, leastColumns, plain } = this.shape;
    const record = [...this.openCell, line].join("\n");
    const stillOpen = this.openCell.length > 0 && !line.includes('"');
    const cells = plain
      ? line.split(delimiter).map((cell) => cell.trim())
      : stillOpen
        ? null
        : cellsOf(record, delimiter);
    if (!cells) {
      if (this.openCell.push(line) > LONGEST_CELL_LINES) this.finish();
      return LineKind.Nothing;
    }
    this.openCell = [];
    if (cells.length < leastColumns || cells.slice(columns).some(Boolean))
      return this.wrongCount(cells.length);
    spans.load(
      this.fields,
      this.fields.map((field) => cells[field] ?? ""),
    );
    return LineKind.Fields;
  }

  private wrongCount(count: number): Skip {
    const { headerLines, columns } = this.shape;
    const cause = `the ${headerLines > 0 ? "header" : "table"} has ${columns} columns, and this line ${count}`;
    return unreadable("wrong number of columns", cause);
  }
}

function isVisible(byte: number): boolean {
  return byte > Char.Space && byte <= Char.Tilde;
}
