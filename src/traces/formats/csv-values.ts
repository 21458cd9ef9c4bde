// The values of a CSV trace, as programs and spreadsheets of any country write them. NaN means unreadable.
import { SIZE_UNITS } from "../../support/quantity.js";
import { UserError } from "../../support/user-error.js";
import { shown } from "./format.js";

/** Null while nothing in the file tells which it is. */
export type DecimalMark = "." | "," | null;

const SPELLINGS = {
  ".": /^\+?(\d*|[1-9]\d{0,2}(?:[,'’\s]\d{2,3})*[,'’\s]\d{3})(?:\.(\d*))?(e[+-]?\d+)?$/i,
  ",": /^\+?(\d*|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,(\d*))?(e[+-]?\d+)?$/i,
};
const ISO_DATE = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i;
const LOCAL_DATE = /^\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}(\s|$)/;
/** As seconds since 1970, this is past the year 5000. */
const TOO_LATE = 1e11;

function numberWith(text: string, mark: "." | ","): number {
  const [, whole = "", fraction = "", exponent = ""] = SPELLINGS[mark].exec(text) ?? [];
  return whole || fraction ? Number(`${whole.replace(/\D/g, "")}.${fraction}${exponent}`) : NaN;
}

/** The mark that `text` must have been written with, if only one makes a number of it. */
export function markShownBy(text: string): DecimalMark {
  const [point, comma] = [numberWith(text, "."), numberWith(text, ",")].map((value) => !Number.isNaN(value));
  return point === comma ? null : point ? "." : ",";
}

function readNumber(text: string, mark: DecimalMark, column: string): number {
  if (/^\d+$/.test(text) || (mark === "." && /^\d+\.\d+$/.test(text))) return Number(text);
  const own = markShownBy(text);
  const value = numberWith(text, own ?? mark ?? ".");
  if (own === null && mark === null && !Number.isNaN(value) && value !== numberWith(text, ",")) {
    throw new UserError(
      `the ${column} ${shown(text)} could be ${value} or ${numberWith(text, ",")}`,
      "save the file with commas between columns, a decimal point and no thousands separator",
    );
  }
  return value;
}

export function readTime(text: string, mark: DecimalMark): number {
  const seconds = readNumber(text, mark, "time");
  if (seconds >= TOO_LATE) {
    throw new UserError(
      `the time ${shown(text)} is too large to be in seconds`,
      "write seconds: divide milliseconds by 1000, microseconds by 1000000",
    );
  }
  if (!Number.isNaN(seconds)) return seconds;
  if (LOCAL_DATE.test(text)) {
    throw new UserError(
      `the time ${shown(text)} could have its day or its month first`,
      "write seconds, or dates such as 2024-02-01 13:45:00",
    );
  }
  const [, day, clock, fraction = "0", zone = "Z"] = ISO_DATE.exec(text) ?? [];
  // Only differences of times matter, so a date with no zone can be taken as UTC.
  const offset = /\d/.test(zone) ? zone.padEnd(5, "0") : "Z";
  return Date.parse(`${day}T${clock}${offset}`) / 1000 + Number(`0.${fraction}`);
}

/** Null for a cell that says the size is unknown. */
export function readSize(text: string, mark: DecimalMark): number | null {
  if (/^(|-|n\/?a|null|nan)$/i.test(text)) return null;
  const [, digits = text, unit] = /^(.*\d)\s*([KMG]?B)$/.exec(text) ?? [];
  const size = readNumber(digits, mark, "size");
  if (unit) return Math.round(size * (SIZE_UNITS[unit] ?? 1));
  if (size % 1 > 0) {
    throw new UserError(
      `the size ${shown(text)} is not a whole number`,
      "write bytes, with no thousands separator",
    );
  }
  return size <= Number.MAX_SAFE_INTEGER ? size : NaN;
}

/** An empty cell is true, as a missing column is. */
export function readCachable(text: string): boolean | undefined {
  if (/^(|1([.,]0+)?|true|t|yes|y|wahr|vrai|verdadero)$/i.test(text)) return true;
  return /^(0([.,]0+)?|false|f|no|n|falsch|faux|falso)$/i.test(text) ? false : undefined;
}
