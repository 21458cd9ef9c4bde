import { CsvError, parse } from "csv-parse/sync";
import { UserError } from "../../support/user-error.js";
import type { TraceEntry } from "../trace-entry.js";
import { markShownBy, readCachable, readSize, readTime, type DecimalMark } from "./csv-values.js";
import { escapeUrl, isUrl, shown, type LineReader } from "./format.js";

const DELIMITERS = [",", ";", "\t", "|"];
const REQUIRED = ["time", "url", "size"] as const;
const COLUMNS = [...REQUIRED, "cachable", "method"] as const;
const LONGEST_CELL_LINES = 100;

export interface CsvHeader {
  /** Its position among the lines. */
  at: number;
  delimiter: string;
  names: string[];
}

/** Null while a quoted cell is still open. */
function cellsOf(record: string, delimiter: string): string[] | null {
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

function nameOf(cell: string): string {
  const bare = cell.toLowerCase().replace(/\((s|sec|seconds|b|bytes)\)$/, "");
  return bare.replace(/[^a-z\d]/g, "").replace("cacheable", "cachable");
}

/** The first line that names two of the needed columns. */
export function findHeader(lines: string[]): CsvHeader | undefined {
  for (const [at, line] of lines.entries()) {
    if (!/time|url/i.test(line) || isUrl(line)) continue;
    for (const delimiter of DELIMITERS) {
      const names = cellsOf(line, delimiter)?.map(nameOf) ?? [];
      if (REQUIRED.filter((name) => names.includes(name)).length >= 2) return { at, delimiter, names };
    }
  }
  return undefined;
}

/** Reads a CSV trace from its first line on. `sample` is its first lines, which show how numbers are spelled. */
export class CsvReader {
  private readonly columns: Record<(typeof COLUMNS)[number], number>;
  private readonly mark: DecimalMark;
  private lineIndex = -1;
  private openCell: string[] = [];

  constructor(
    private readonly header: CsvHeader,
    sample: string[],
  ) {
    const { names, delimiter } = header;
    const help = "name the columns time (seconds), url, size (bytes) and, if you like, cachable, each once";
    const missing = REQUIRED.find((name) => !names.includes(name));
    if (missing) throw new UserError(`the header has no column named ${missing}`, help);
    const twice = COLUMNS.find((name) => names.indexOf(name) !== names.lastIndexOf(name));
    if (twice) throw new UserError(`the header has two columns named ${twice}`, help);
    const [time, url, size, cachable, method] = COLUMNS.map((name) => names.indexOf(name));
    this.columns = { time: time!, url: url!, size: size!, cachable: cachable!, method: method! };

    const rows = sample.slice(header.at + 1).map((line) => cellsOf(line, delimiter) ?? []);
    const marks = new Set(
      rows.flatMap((row) => [row[time!], row[size!]].map((cell) => markShownBy(cell ?? ""))),
    );
    marks.delete(null);
    this.mark = marks.size === 1 ? [...marks][0]! : marks.size === 0 && delimiter === "," ? "." : null;
  }

  readonly read: LineReader = (line) => {
    if (++this.lineIndex === this.header.at) return null;
    const blank = this.openCell.length === 0 && /^([\s,;|"]*$|#|"?sep=)/.test(line);
    if (this.lineIndex < this.header.at) return blank ? null : "it comes before the header";
    if (blank && (this.columns.time === 0 || !line.startsWith("#"))) return null;
    const record = this.openCell.length > 0 ? [...this.openCell, line].join("\n") : line;
    const cells = cellsOf(record, this.header.delimiter);
    if (!cells) {
      if (this.openCell.push(line) > LONGEST_CELL_LINES) this.finish();
      return null;
    }
    if (this.openCell.length > 0) this.openCell = [];
    return this.entryOf(cells);
  };

  /** Call at the end of the file. */
  finish(): void {
    if (this.openCell.length === 0) return;
    throw new UserError(
      `the quote in ${shown(this.openCell[0]!)}, on line ${this.lineIndex + 2 - this.openCell.length}, is never closed`,
      "close it, or remove it",
    );
  }

  private entryOf(cells: string[]): TraceEntry | string {
    const { columns, mark } = this;
    const { length } = this.header.names;
    const tooFew = cells.length <= Math.max(columns.time, columns.url, columns.size);
    if (tooFew || (cells.length > length && cells.slice(length).some(Boolean))) {
      return `the header has ${length} columns, and this line ${cells.length}`;
    }
    const cell = (at: number): string => (at < 0 ? "" : (cells[at] ?? ""));
    const time = readTime(cell(columns.time), mark);
    if (Number.isNaN(time)) return `the time ${shown(cell(columns.time))} is neither seconds nor an ISO date`;
    const size = readSize(cell(columns.size), mark);
    if (Number.isNaN(size)) return `the size ${shown(cell(columns.size))} is not a number of bytes`;
    const cachable = readCachable(cell(columns.cachable));
    if (cachable === undefined) return `cachable is ${shown(cell(columns.cachable))}, not 1 or 0`;
    const method = cell(columns.method).toUpperCase() || "GET";
    if (!/^[A-Z]+$/.test(method) || method === "CONNECT") return `${shown(method)} is not a method for a URL`;
    const name = cell(columns.url);
    if (name === "") return "it has no url";
    // Published traces often have an object's number in place of its URL.
    const url = escapeUrl(isUrl(name) ? name : `/${name}`);
    return { time, method, url, size, cachable: cachable && (method === "GET" || method === "HEAD") };
  }
}
