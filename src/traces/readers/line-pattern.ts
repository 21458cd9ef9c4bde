// Matches lines against a format string. It is not a regular expression, for two reasons: it makes no
// strings, and its backtracking has a budget, so that no line can take long.
import type { FieldSpans } from "../fields/field-spans.js";
import { spells } from "../fields/roles.js";
import { TIME_AHEAD } from "../fields/times.js";
import { Char, type Chunk } from "../input/chunks.js";
import { GAP, type FormatField, type Part } from "./format-string.js";

const enum Kind {
  /** Any number of words. */
  Gap,
  /** Anything. It is the only kind that may hold the text that follows it. */
  Text,
  Word,
  Number,
  Status,
  Bytes,
  Capitals,
  Time,
  /** A host that a path follows directly. */
  HostBeforePath,
}

interface Step {
  kind: Kind;
  /** The literal text that follows the field. A space in it stands for one or more blanks. */
  after: Uint8Array;
  /** Its first character. */
  stop: string;
}

const RETRIES = 200;
const PLUS = 43;
const UNDERSCORE = 95;

/** `$word`, `$number` and `$squid_result` let known formats be strict about more fields. */
function kindOf({ name, spelling }: FormatField, next: Part | undefined): Kind {
  if (name === GAP) return Kind.Gap;
  if (typeof next === "object") return Kind.HostBeforePath;
  if (spelling === "number") return Kind.Number;
  if (spelling === "squid_result" || spells("method", spelling)) return Kind.Capitals;
  if (spelling === "status" || spelling === "elb_status_code") return Kind.Status;
  if (/^(body_)?bytes_sent$|^object_size$/.test(spelling)) return Kind.Bytes;
  if (/^(msec|time_local|time_iso8601|timestamp)$/.test(spelling)) return Kind.Time;
  const unquoted = next === undefined || next.startsWith(" ");
  return spelling === "word" || (unquoted && spells("host", spelling)) ? Kind.Word : Kind.Text;
}

export class LinePattern {
  readonly fields: FormatField[] = [];
  private readonly opening: Uint8Array;
  private readonly steps: Step[] = [];
  /** Where tabs separate the fields, they are not blanks. */
  private readonly otherBlank: number;
  private end = 0;
  private budget = 0;

  constructor(parts: Part[]) {
    this.opening = Buffer.from(typeof parts[0] === "string" ? parts[0].trimStart() : "");
    for (const [at, part] of parts.entries()) {
      if (typeof part === "string") continue;
      const next = parts[at + 1];
      const kind = kindOf(part, next);
      const literal = typeof next === "string" ? next.replace(/ +/g, " ") : "";
      const after = Buffer.from(kind === Kind.Gap ? literal.trimStart() : literal);
      this.fields.push(part);
      this.steps.push({ kind, after, stop: after.toString("latin1", 0, 1) });
    }
    const hasTabs = parts.some((part) => typeof part === "string" && part.includes("\t"));
    this.otherBlank = hasTabs ? Char.Space : Char.Tab;
  }

  /** Fills a span for each of `fields`. */
  match(chunk: Chunk, start: number, end: number, spans: FieldSpans): boolean {
    const { bytes } = chunk;
    while (start < end && this.isBlank(bytes[start]!)) start++;
    while (end > start && this.isBlank(bytes[end - 1]!)) end--;
    this.end = end;
    this.budget = RETRIES + this.steps.length;
    spans.chunk = chunk;
    const at = this.skip(bytes, this.opening, start);
    return at >= 0 && this.matchFrom(0, at, spans);
  }

  private matchFrom(index: number, start: number, spans: FieldSpans): boolean {
    if (index === this.steps.length) return start === this.end;
    const step = this.steps[index]!;
    const { chunk } = spans;
    const isLast = index === this.steps.length - 1;
    spans.starts[index] = start;
    for (let from = start; from <= this.end && this.budget-- > 0;) {
      const end = isLast && step.stop === "" ? this.end : this.nextEnd(step, chunk, start, from);
      if (end < 0 || end > this.end || !fits(step.kind, chunk.bytes, start, end)) return false;
      const next = this.skip(chunk.bytes, step.after, end);
      spans.ends[index] = end;
      if (next >= 0 && this.matchFrom(index + 1, next, spans)) return true;
      if (step.kind > Kind.Text) return false;
      from = end + 1;
    }
    return false;
  }

  /** The first place, at `from` or later, where the field could end; -1 if there is none. */
  private nextEnd({ kind, stop }: Step, { bytes, text }: Chunk, start: number, from: number): number {
    const { end } = this;
    if (kind === Kind.Gap) {
      for (let at = from; at < end; at++) {
        if (stop !== "" && bytes[at] !== stop.charCodeAt(0)) at = text.indexOf(stop, at);
        if (at < 0) break;
        if (at === start || (this.isBlank(bytes[at - 1]!) && !this.isBlank(bytes[at]!))) return at;
      }
      return -1;
    }
    if (kind === Kind.HostBeforePath) return text.indexOf("/", from);
    if (kind === Kind.Time && stop !== "]" && stop !== '"') {
      TIME_AHEAD.lastIndex = start;
      return TIME_AHEAD.test(text) ? TIME_AHEAD.lastIndex : -1;
    }
    if (stop === " ") {
      // A list, such as that of X-Forwarded-For, goes on after a comma and a space.
      const inList = (at: number): boolean => kind === Kind.Text && bytes[at - 1] === Char.Comma;
      let at = from;
      while (at < end && (!this.isBlank(bytes[at]!) || inList(at))) at++;
      return at;
    }
    let at = text.indexOf(stop, from);
    while (stop === '"' && at > start && at < end && isEscaped(bytes, at)) at = text.indexOf(stop, at + 1);
    return at;
  }

  /** The place after `literal`; -1 if it is not at `at`. The end of the line does for a blank. */
  private skip(bytes: Buffer, literal: Uint8Array, at: number): number {
    const { end } = this;
    for (let index = 0; index < literal.length; index++) {
      const wanted = literal[index]!;
      if (wanted !== Char.Space) {
        if (at === end || bytes[at++] !== wanted) return -1;
      } else if (at < end) {
        if (!this.isBlank(bytes[at]!)) return -1;
        while (at < end && this.isBlank(bytes[at]!)) at++;
      }
    }
    return at;
  }

  private isBlank(byte: number): boolean {
    return byte === Char.Space || byte === this.otherBlank;
  }
}

export function isEscaped(bytes: Buffer, quote: number): boolean {
  let at = quote;
  while (bytes[at - 1] === Char.Backslash) at--;
  return (quote - at) % 2 === 1;
}

function fits(kind: Kind, bytes: Buffer, start: number, end: number): boolean {
  if (kind <= Kind.Text) return true;
  if (end === start || (kind === Kind.Status && end - start > 3)) return false;
  if (kind === Kind.Time) return end - start >= 3 && couldBeTime(bytes, start, end);
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    if (kind === Kind.Word || kind === Kind.HostBeforePath) {
      if (byte <= Char.Space) return false;
    } else if (kind === Kind.Capitals) {
      if ((byte < Char.A || byte > Char.Z) && byte !== UNDERSCORE && byte !== Char.Dash) return false;
    } else if (byte < Char.Zero || byte > Char.Nine) {
      const isSign = at === start && (byte === Char.Dash || byte === PLUS);
      if (!isSign && !(kind === Kind.Number && byte === Char.Dot)) return false;
    }
  }
  return true;
}

/** Enough to tell a time from the other things that stand in brackets: names, addresses and process ids. */
function couldBeTime(bytes: Buffer, start: number, end: number): boolean {
  let dots = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    if (byte === Char.Dot) dots++;
    else if (byte === Char.Slash || byte === Char.Dash || byte === Char.Space) return end - start >= 14;
    else if (byte === Char.Colon) return false;
    else if (byte > Char.Nine && at - start > 3) return false;
  }
  return bytes[start]! <= Char.Nine && (dots === 1 || (dots === 0 && end - start >= 9));
}
