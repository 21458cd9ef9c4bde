// What a log format is to the rest of src/traces.
import type { Warning } from "../../support/warnings/warning.js";
import type { Columns } from "../fields/columns-option.js";
import type { FieldSpans } from "../fields/field-spans.js";
import type { DecimalMark } from "../fields/numbers.js";
import type { Role } from "../fields/roles.js";
import type { DateOrder } from "../fields/times.js";
import type { Chunk } from "../input/chunks.js";
import type { Skip } from "../skips.js";

export interface TextFormat {
  /** What `--log-format` calls it. Variations of one format share an id. */
  id: string;
  /** Looks at the first lines of a file. Null if none of them is in this format. */
  recognise(lines: string[], columns: Columns): Layout | null;
}

/** How the lines of one file divide into fields. */
export interface Layout {
  id: string;
  /** Follows "is read as". */
  title: string;
  /** Of the sample's lines, those that fit. */
  share: number;
  /** The fields, as messages and `--columns` call them. */
  names: string[];
  /** What to look up in the table of spellings for each field, if not its name. Empty for nothing. */
  spellings?: string[];
  /** The sample's values, field by field. */
  values: string[][];
  /** Fields whose role the reader has settled. */
  roles?: Partial<Record<Role, number>>;
  /** People name these fields as they like, so unknown names are judged by their values. */
  freeNames?: boolean;
  /** The layout rests on the shape of the values alone, so a file never changes to it midway. */
  guessed?: boolean;
  /** The fields that are blank in all the sample, and may be headers. Without it, a later line changes no choice. */
  silent?: number[];
  /** Guesses that the user should check, by the role that settles each. */
  doubts?: Partial<Record<Role, Warning>>;
  dialect: Dialect;
  /** From `FormatDetector`: the lines that it was made from, and the position of its format. */
  source?: { lines: string[]; format: number };
  /** It needs to find only the `wanted` fields. */
  splitter(wanted: number[]): Splitter;
}

/** How a format writes its values. */
export interface Dialect {
  /** An object may have any name, such as a number, in place of a URL. */
  anyName?: boolean;
  /** A dash for the size means 0 bytes, not an unknown size. */
  dashIsZero?: boolean;
  /** URLs hold escapes such as \x22. */
  backslashEscapes?: boolean;
  /** The host of the lines that name none. */
  soleHost?: string;
  /** The value of the cache field for a hit. Any other is then a miss. */
  hitMark?: string;
  /** Set where spreadsheets write the format: the decimal mark if no number shows it. */
  defaultMark?: DecimalMark;
  dateOrder?: DateOrder;
}

export const enum LineKind {
  /** The spans are filled. */
  Fields,
  /** A blank line, a comment or a known header. */
  Nothing,
  /** It names other columns for the lines that follow. */
  NewHeader,
}

export interface Splitter {
  /** Is shown every line in turn. It may throw a `UserError`. */
  split(chunk: Chunk, start: number, end: number, spans: FieldSpans): LineKind | Skip;
  /** Is asked about a line that could not be read, which keeps such tests off the path of good lines. */
  reconsider?(line: string): LineKind.Nothing | LineKind.NewHeader | null;
  /** Whether the line that was just split has a field that no line of the sample had. */
  isNovel?(spans: FieldSpans): boolean;
  /** Whether the next line belongs to the header, or goes on with a record. */
  readonly isInRecord?: boolean;
  /** Is told of lines, each a whole record, that a thread has split in its place. */
  passOver?(lines: number): void;
  /** The next line is taken to start a record, somewhere after the header. */
  resume?(): void;
  /** Is called at the end of the file. */
  finish?(): void;
}

export function holdsSomething(line: string): boolean {
  return /^\s*[^\s#]/.test(line);
}

export const FIELDS_LINE = /^#Fields:\s*/i;

/** For formats that have no header. One kind of comment starts a W3C log. */
export function blankOrComment(line: string): LineKind.Nothing | LineKind.NewHeader | null {
  if (FIELDS_LINE.test(line)) return LineKind.NewHeader;
  return holdsSomething(line) ? null : LineKind.Nothing;
}

/** Tries a few lines from all over the sample, since most formats fit none and need not see the rest. */
export function fitsSome(lines: string[], fits: (line: string) => boolean): boolean {
  return lines.some((line, at) => (at < 20 || at % 23 === 0) && fits(line));
}

/** From rows to `Layout.values`. */
export function byField(rows: string[][], count: number): string[][] {
  return Array.from({ length: count }, (_, field) => rows.map((row) => row[field] ?? ""));
}
