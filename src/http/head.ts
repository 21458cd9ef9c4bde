import { withRoom } from "../support/columns.js";
import { standsAt } from "../support/text.js";
import { HASH_START, hashStep, type HeaderName } from "./header-names.js";

// An enum is compiled into the code. A constant would be read from memory for each byte.
const enum Byte {
  Tab = 9,
  LF = 10,
  CR = 13,
  Space = 32,
  Point = 46,
  Zero = 48,
  Colon = 58,
}

export const IS_TOKEN = new Uint8Array(256).map((_, code) =>
  Number(/[!#$%&'*+.^_`|~\w-]/.test(String.fromCharCode(code))),
);

/** No control character but the tab may stand in a value (RFC 9110, 5.5). */
export const IS_VALUE = new Uint8Array(256).map((_, code) =>
  Number(code === 9 || (code >= 32 && code !== 127)),
);

export const INCOMPLETE = -1;
export const MALFORMED = -2;

/** What is noted of each header line. Places count from the start of the head. */
const enum Field {
  Hash,
  LineStart,
  ValueStart,
  ValueEnd,
  /** The line's length if its bytes are kept for the next head, and otherwise 0. */
  KeptBytes,
  Count,
}

const enum Kept {
  Lines = 24,
  Words = 20,
}

const POWERS_OF_TEN = Array.from({ length: 16 }, (_, power) => 10 ** power);
/** By length. A short value is made from its codes, which costs less than a call into Node. */
const CODES = Array.from({ length: 24 }, (_, length) => Array.from({ length }, () => 0));
const NO_BYTES: Buffer = Buffer.alloc(0);
const NO_WORDS = new Float64Array(0);

/**
 * The start line and headers of a message. Parsing notes where each value lies and makes no strings of
 * them. One instance is parsed into again and again, so it is valid only during the call that is given it.
 *
 * Most lines equal the line in the same place of the head before. Such a line is only compared, eight bytes at
 * a time, and what was noted of it stands. A line that differs is parsed from where it begins to.
 */
export class Head {
  /** Where the start line ends in `text`. */
  lineEnd = 0;
  /** The status of a reply; NaN if the start line is not a status line. */
  status = NaN;
  private bytes = NO_BYTES;
  private start = 0;
  private length = 0;
  private wholeText: string | null = "";
  private count = 0;
  private fields = new Int32Array(Field.Count * 32);
  /** By line: its value, once that has been made or matched. */
  private readonly values: (string | undefined)[] = [];
  /** A bit for the low five of each name's hash. Most searches are for a header that is not there. */
  private present = 0;
  /** The bytes of the last line in each place. The last word of a line may overlap the one before. */
  private kept = NO_WORDS;
  /** The memory that the last head lay in. */
  private memory: ArrayBufferLike | null = null;
  private view: DataView | null = null;

  get text(): string {
    return (this.wholeText ??= this.bytes.toString("latin1", this.start, this.start + this.length));
  }

  /** Gives the position after the blank line, or INCOMPLETE, or MALFORMED. */
  parse(data: Buffer, from: number, to: number): number {
    const start = from | 0;
    const end = to | 0;
    const view = this.viewOf(data);
    const offset = data.byteOffset | 0;
    let at = start;
    while (at < end && data[at] !== Byte.LF) at++;
    this.lineEnd = (at > start && data[at - 1] === Byte.CR ? at - 1 : at) - start;
    this.count = this.present = 0;
    at++;
    for (let line = 0; at < end; line++) {
      if (data[at] === Byte.CR) {
        if (++at === end) break;
        if (data[at] !== Byte.LF) return MALFORMED;
      }
      if (data[at] === Byte.LF) return this.complete(data, start, at + 1);
      const field = this.count;
      if (field === this.fields.length) this.fields = withRoom(this.fields, field);
      const { fields } = this;
      const shift = at - start - fields[field + Field.LineStart]!;
      const keptBytes = fields[field + Field.KeptBytes]!;
      const same =
        keptBytes > 0 && keptBytes <= end - at ? this.match(line, view!, offset + at, keptBytes) : 0;
      fields[field + Field.LineStart]! += shift;
      fields[field + Field.ValueStart]! += shift;
      fields[field + Field.ValueEnd]! += shift;
      if (same > 0 && same === keptBytes) {
        at += same;
      } else {
        const known = at + same;
        const next =
          same > 0 && known > start + fields[field + Field.ValueStart]!
            ? this.parseValue(data, start, Math.min(known, start + fields[field + Field.ValueEnd]!), end)
            : this.parseLine(data, start, at, end);
        this.values[line] = undefined;
        fields[field + Field.KeptBytes] =
          view && next > 0 ? this.keep(line, view, offset + at, same, next - at) : 0;
        if (next < 0) return next;
        at = next;
      }
      this.present |= 1 << fields[field + Field.Hash]!;
      this.count = field + Field.Count;
    }
    return INCOMPLETE;
  }

  /** Parses a head that is known to be complete. */
  load(text: string): boolean {
    return this.parse(Buffer.from(text, "latin1"), 0, text.length) > 0;
  }

  /** Whether `text` stands at this place in the head. */
  reads(text: string, place: number): boolean {
    return place >= 0 && place + text.length <= this.length && standsAt(text, this.bytes, this.start + place);
  }

  has(name: HeaderName): boolean {
    return this.find(name, 0) >= 0;
  }

  /** The first value of a header. */
  get(name: HeaderName): string | undefined {
    const at = this.find(name, 0);
    return at < 0 ? undefined : this.valueAt(at);
  }

  all(name: HeaderName): string[] {
    const values: string[] = [];
    for (let at = this.find(name, 0); at >= 0; at = this.find(name, at + Field.Count))
      values.push(this.valueAt(at));
    return values;
  }

  /** Whether some line of that name has exactly this value. */
  holds(name: HeaderName, value: string): boolean {
    for (let at = this.find(name, 0); at >= 0; at = this.find(name, at + Field.Count)) {
      if (this.valueIs(at, value)) return true;
    }
    return false;
  }

  /** The same as `get(name) === value`, without making a string. */
  firstIs(name: HeaderName, value: string): boolean {
    const at = this.find(name, 0);
    return at >= 0 && this.valueIs(at, value);
  }

  /** Whether a list header holds `token`, which is in lower case. */
  lists(name: HeaderName, token: string): boolean {
    for (let at = this.find(name, 0); at >= 0; at = this.find(name, at + Field.Count)) {
      if (this.valueIs(at, token)) return true;
      if (this.mayHold(at, token) && tokensOf(this.valueAt(at)).includes(token)) return true;
    }
    return false;
  }

  /** A header of digits as a number; -1 if absent, NaN if it is anything else or its lines disagree. */
  number(name: HeaderName, decimals = 0): number {
    let value = -1;
    for (let at = this.find(name, 0); at >= 0; at = this.find(name, at + Field.Count)) {
      const parsed = this.fixedPoint(
        this.fields[at + Field.ValueStart]!,
        this.fields[at + Field.ValueEnd]!,
        decimals,
      );
      if (value !== -1 && parsed !== value) return NaN;
      value = parsed;
    }
    return value;
  }

  /** Notes the next header if its line is whole and valid. Gives the position after it, or INCOMPLETE, or MALFORMED. */
  private parseLine(data: Buffer, start: number, from: number, end: number): number {
    const isToken = IS_TOKEN;
    let at = from;
    let hash = HASH_START | 0;
    while (at < end && isToken[data[at]!] === 1) hash = hashStep(hash, data[at++]!);
    if (at === end) return INCOMPLETE;
    if (data[at] !== Byte.Colon || at === from) return MALFORMED;
    do at++;
    while (at < end && (data[at] === Byte.Space || data[at] === Byte.Tab));
    this.fields[this.count + Field.Hash] = hash;
    this.fields[this.count + Field.ValueStart] = at - start;
    return this.parseValue(data, start, at, end);
  }

  /** The same for the rest of a line, from a place in its value. */
  private parseValue(data: Buffer, start: number, from: number, end: number): number {
    const isValue = IS_VALUE;
    const { fields, count } = this;
    const valueStart = start + fields[count + Field.ValueStart]!;
    let at = from;
    while (at < end && isValue[data[at]!] === 1) at++;
    let valueEnd = at;
    if (at < end && data[at] === Byte.CR) at++;
    if (at === end) return INCOMPLETE;
    if (data[at] !== Byte.LF) return MALFORMED;
    while (valueEnd > valueStart && data[valueEnd - 1]! <= Byte.Space) valueEnd--;
    fields[count + Field.ValueEnd] = valueEnd - start;
    return at + 1;
  }

  /** Null for an instance's first head. Many have no second, so no lines are kept before that. */
  private viewOf({ buffer }: Buffer): DataView | null {
    if (buffer === this.memory || this.length === 0) return this.view;
    if (this.kept === NO_WORDS) this.kept = new Float64Array(Kept.Lines * Kept.Words);
    this.memory = buffer;
    return (this.view = new DataView(buffer));
  }

  /**
   * How many bytes from the start of a line are surely those that were kept. Two doubles are equal only if their
   * bytes are, or if both are zero, and a valid line holds no zero.
   */
  private match(line: number, view: DataView, from: number, length: number): number {
    const { kept } = this;
    let word = line * Kept.Words;
    let same = 0;
    for (; same < length - 8; same += 8) if (view.getFloat64(from + same, true) !== kept[word++]) return same;
    return view.getFloat64(from + length - 8, true) === kept[word] ? length : same;
  }

  /** Gives the length, or 0 for a line that has no room. The first `same` bytes are kept already. */
  private keep(line: number, view: DataView, from: number, same: number, length: number): number {
    if (line >= Kept.Lines || length < 8 || length > 8 * Kept.Words) return 0;
    const { kept } = this;
    const first = line * Kept.Words;
    for (let at = same; at < length - 8; at += 8) kept[first + (at >> 3)] = view.getFloat64(from + at, true);
    kept[first + ((length - 1) >> 3)] = view.getFloat64(from + length - 8, true);
    return length;
  }

  private complete(data: Buffer, start: number, end: number): number {
    const { lineEnd } = this;
    this.bytes = data;
    this.start = start;
    this.length = end - start;
    this.wholeText = null;
    const isStatusLine =
      lineEnd >= 12 &&
      this.reads("HTTP/", 0) &&
      data[start + 8] === Byte.Space &&
      (lineEnd === 12 || data[start + 12] === Byte.Space);
    const status = isStatusLine ? this.digits(9, 12) : NaN;
    this.status = status >= 100 ? status : NaN;
    return end;
  }

  /** The fraction may be left out. */
  private fixedPoint(start: number, end: number, decimals: number): number {
    const point = end - decimals - 1;
    if (decimals === 0 || point < start || this.bytes[this.start + point] !== Byte.Point)
      return this.digits(start, end);
    return this.digits(start, point) + this.digits(point + 1, end) / POWERS_OF_TEN[decimals]!;
  }

  private digits(start: number, end: number): number {
    if (start >= end || end - start >= 16) return NaN;
    const { bytes } = this;
    let value = 0;
    for (let at = this.start + start, stop = this.start + end; at < stop; at++) {
      const digit = bytes[at]! - Byte.Zero;
      if (digit < 0 || digit > 9) return NaN;
      value = value * 10 + digit;
    }
    return value;
  }

  private find({ hash }: HeaderName, from: number): number {
    if ((this.present & (1 << hash)) === 0) return -1;
    for (let at = from; at < this.count; at += Field.Count) if (this.fields[at] === hash) return at;
    return -1;
  }

  private valueIs(at: number, value: string): boolean {
    const start = this.fields[at + Field.ValueStart]!;
    if (this.fields[at + Field.ValueEnd]! - start !== value.length) return false;
    const line = (at / Field.Count) | 0;
    const known = this.values[line];
    if (known !== undefined) return known === value;
    if (!this.reads(value, start)) return false;
    this.values[line] = value;
    return true;
  }

  /** False if the value surely lacks `token`, as its first letter is nowhere that it could start. */
  private mayHold(at: number, token: string): boolean {
    const first = token.charCodeAt(0) | 32;
    const last = this.start + this.fields[at + Field.ValueEnd]! - token.length;
    for (let place = this.start + this.fields[at + Field.ValueStart]!; place <= last; place++)
      if ((this.bytes[place]! | 32) === first) return true;
    return false;
  }

  private valueAt(at: number): string {
    const { fields } = this;
    return (this.values[(at / Field.Count) | 0] ??= this.textOf(
      fields[at + Field.ValueStart]!,
      fields[at + Field.ValueEnd]!,
    ));
  }

  private textOf(from: number, to: number): string {
    const { bytes, start, wholeText } = this;
    if (wholeText !== null || to - from >= CODES.length) return this.text.slice(from, to);
    const codes = CODES[to - from]!;
    for (let at = from; at < to; at++) codes[at - from] = bytes[start + at]!;
    return String.fromCharCode(...codes);
  }
}

/** The items of a comma-separated value, in lower case. */
export function tokensOf(value: string): string[] {
  return value.split(",").map((token) => token.trim().toLowerCase());
}
