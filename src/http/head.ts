import { HASH_START, hashStep, type HeaderName } from "./header-names.js";

const [TAB, LF, CR, SPACE, COLON] = [9, 10, 13, 32, 58] as const;

const IS_TOKEN = new Uint8Array(256).map((_, code) =>
  Number(/[!#$%&'*+.^_`|~\w-]/.test(String.fromCharCode(code))),
);

export const INCOMPLETE = -1;
export const MALFORMED = -2;

/**
 * The start line and headers of a message. Parsing notes where each value lies and makes no strings of
 * them. One instance is parsed into again and again, so it is valid only during the call that is given it.
 */
export class Head {
  text = "";
  /** Where the start line ends in `text`. */
  lineEnd = 0;
  private count = 0;
  /** For each header: the hash of its name, and the start and end of its value. */
  private fields = new Int32Array(3 * 32);

  /** Gives the position after the blank line, or INCOMPLETE, or MALFORMED. */
  parse(data: Buffer, start: number, end: number): number {
    let at = start;
    while (at < end && data[at] !== LF) at++;
    this.lineEnd = (data[at - 1] === CR ? at - 1 : at) - start;
    this.count = 0;
    for (at++; at < end; at++) {
      if (data[at] === CR) {
        if (++at === end) break;
        if (data[at] !== LF) return MALFORMED;
      }
      if (data[at] === LF) {
        this.text = data.toString("latin1", start, at + 1);
        return at + 1;
      }
      const nameStart = at;
      let hash = HASH_START;
      while (at < end && IS_TOKEN[data[at]!] === 1) hash = hashStep(hash, data[at++]!);
      if (at === end) break;
      if (data[at] !== COLON || at === nameStart) return MALFORMED;
      do at++;
      while (at < end && (data[at] === SPACE || data[at] === TAB));
      const valueStart = at;
      while (at < end && data[at] !== LF) at++;
      let valueEnd = at;
      while (valueEnd > valueStart && data[valueEnd - 1]! <= SPACE) valueEnd--;
      this.addField(hash, valueStart - start, valueEnd - start);
    }
    return INCOMPLETE;
  }

  /** Parses a head that is known to be complete. */
  load(text: string): boolean {
    return this.parse(Buffer.from(text, "latin1"), 0, text.length) > 0;
  }

  /** The status of a reply; NaN if the start line is not a status line. */
  get status(): number {
    const { text, lineEnd } = this;
    const wellFormed =
      lineEnd >= 12 &&
      text.startsWith("HTTP/") &&
      text.charCodeAt(8) === SPACE &&
      (lineEnd === 12 || text.charCodeAt(12) === SPACE);
    const status = wellFormed ? this.digits(9, 12) : NaN;
    return status >= 100 ? status : NaN;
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
    for (let at = this.find(name, 0); at >= 0; at = this.find(name, at + 3)) values.push(this.valueAt(at));
    return values;
  }

  /** Whether some line of that name has exactly this value. */
  holds(name: HeaderName, value: string): boolean {
    for (let at = this.find(name, 0); at >= 0; at = this.find(name, at + 3)) {
      if (this.fields[at + 2]! - this.fields[at + 1]! === value.length && this.valueAt(at) === value)
        return true;
    }
    return false;
  }

  /** Whether a list header holds `token`, which is in lower case. */
  lists(name: HeaderName, token: string): boolean {
    for (let at = this.find(name, 0); at >= 0; at = this.find(name, at + 3)) {
      if (this.fields[at + 2]! - this.fields[at + 1]! < token.length) continue;
      const value = this.valueAt(at).toLowerCase();
      if (value === token || (value.includes(token) && tokensOf(value).includes(token))) return true;
    }
    return false;
  }

  /** A header of digits as a number; -1 if absent, NaN if it is anything else or its lines disagree. */
  number(name: HeaderName): number {
    let value = -1;
    for (let at = this.find(name, 0); at >= 0; at = this.find(name, at + 3)) {
      const parsed = this.digits(this.fields[at + 1]!, this.fields[at + 2]!);
      if (value !== -1 && parsed !== value) return NaN;
      value = parsed;
    }
    return value;
  }

  private digits(start: number, end: number): number {
    let value = start < end && end - start < 16 ? 0 : NaN;
    for (let at = start; at < end; at++) {
      const digit = this.text.charCodeAt(at) - 48;
      value = digit >= 0 && digit <= 9 ? value * 10 + digit : NaN;
    }
    return value;
  }

  private find({ hash }: HeaderName, from: number): number {
    for (let at = from; at < this.count; at += 3) if (this.fields[at] === hash) return at;
    return -1;
  }

  private valueAt(at: number): string {
    return this.text.slice(this.fields[at + 1], this.fields[at + 2]);
  }

  private addField(hash: number, start: number, end: number): void {
    if (this.count === this.fields.length) {
      const grown = new Int32Array(2 * this.count);
      grown.set(this.fields);
      this.fields = grown;
    }
    this.fields[this.count++] = hash;
    this.fields[this.count++] = start;
    this.fields[this.count++] = end;
  }
}

/** The items of a comma-separated value, in lower case. */
export function tokensOf(value: string): string[] {
  return value.split(",").map((token) => token.trim().toLowerCase());
}
