// Matches lines against a format string. It is not a regular expression, for two reasons: it makes no
// strings, and its backtracking has a budget, so that no line can take long.
import type { FieldSpans } from "../fields/field-spans.js";
import { spells } from "../fields/roles.js";
import { TIME_AHEAD } from "../fields/times.js";
import { Char, type Chunk } from "../input/chunks.js";
import { GAP, type FormatField, type FormatPart } from "./format-string.js";

const enum FieldKind {
  /** Any number of words. */
  Gap,
  /** Like `Text`, but it does not go on past a quote and a blank. */
  Request,
  /** Anything. The kinds up to here may hold the text that follows them. */
  Text,
  Word,
  Number,
  Status,
  Bytes,
  Capitals,
  /** After a gap, a dash is one of the gap's fields and not a missing method. */
  CapitalsAfterGap,
  Time,
  /** A host that a path follows directly. */
  HostBeforePath,
}

interface PatternStep {
  kind: FieldKind;
  /** The literal text that follows the field. A space in it stands for one or more blanks. */
  after: number[];
  /** Its first character, as a string and as a byte. The byte is -1 if there is none. */
  stop: string;
  stopByte: number;
}

const RETRIES = 200;
const PLUS = 43;
const CLOSE_BRACKET = 93;
const UNDERSCORE = 95;

/** `$word`, `$number` and `$squid_result` let known formats be strict about more fields. */
function kindOf({ name, spelling }: FormatField, next: FormatPart | undefined): FieldKind {
  if (name === GAP) return FieldKind.Gap;
  if (typeof next === "object") return FieldKind.HostBeforePath;
  if (spelling === "request") return FieldKind.Request;
  if (spelling === "number") return FieldKind.Number;
  if (spelling === "squid_result" || spells("method", spelling)) return FieldKind.Capitals;
  if (spelling === "status" || spelling === "elb_status_code") return FieldKind.Status;
  if (/^(body_)?bytes_sent$|^object_size$/.test(spelling)) return FieldKind.Bytes;
  if (/^(msec|time_local|time_iso8601|timestamp)$/.test(spelling)) return FieldKind.Time;
  const unquoted = next === undefined || next.startsWith(" ");
  return spelling === "word" || (unquoted && spells("host", spelling)) ? FieldKind.Word : FieldKind.Text;
}

export class LinePattern {
  readonly fields: FormatField[] = [];
  private readonly opening: number[];
  private readonly steps: PatternStep[] = [];
  /** Where tabs separate the fields, they are not blanks. */
  private readonly otherBlank: number;

  constructor(parts: FormatPart[]) {
    this.opening = [...Buffer.from(typeof parts[0] === "string" ? parts[0].trimStart() : "")];
    for (const [at, part] of parts.entries()) {
      if (typeof part === "string") continue;
      const next = parts[at + 1];
      let kind = kindOf(part, next);
      if (kind === FieldKind.Capitals && this.steps.at(-1)?.kind === FieldKind.Gap)
        kind = FieldKind.CapitalsAfterGap;
      const literal = typeof next === "string" ? next.replace(/ +/g, " ") : "";
      const after = Buffer.from(kind === FieldKind.Gap ? literal.trimStart() : literal);
      this.fields.push(part);
      this.steps.push({
        kind,
        after: [...after],
        stop: after.toString("latin1", 0, 1),
        stopByte: after[0] ?? -1,
      });
    }
    const hasTabs = parts.some((part) => typeof part === "string" && part.includes("\t"));
    this.otherBlank = hasTabs ? Char.Space : Char.Tab;
  }

  /** Fills a span for each of `fields`. */
  match(chunk: Chunk, start: number, end: number, spans: FieldSpans): boolean {
    const { bytes } = chunk;
    const { steps } = this;
    const { starts, ends } = spans;
    while (start < end && this.isBlank(bytes[start]!)) start++;
    while (end > start && this.isBlank(bytes[end - 1]!)) end--;
    spans.setChunk(chunk);
    if (this.opening.length > 0) start = this.skip(bytes, this.opening, start, end);
    if (start < 0) return false;

    let index = 0;
    let from = (starts[0] = start);
    for (let budget = RETRIES + steps.length; budget > 0; budget--) {
      const step = steps[index]!;
      const isLast = index === steps.length - 1;
      const stop =
        from > end ? -1 : isLast && step.stopByte < 0 ? end : this.nextEnd(step, chunk, start, from, end);
      if (stop >= 0 && stop <= end && (step.kind <= FieldKind.Text || fits(step.kind, chunk, start, stop))) {
        const next = this.skip(bytes, step.after, stop, end);
        ends[index] = stop;
        if (isLast && next === end) return true;
        if (!isLast && next >= 0) {
          starts[++index] = start = from = next;
          continue;
        }
      } else index--;
      // The nearest field that can be longer is tried again.
      while (index >= 0 && steps[index]!.kind > FieldKind.Text) index--;
      if (index < 0) return false;
      start = starts[index]!;
      from = ends[index]! + 1;
    }
    return false;
  }

  /** The first place, at `from` or later, where the field could end; -1 if there is none. */
  private nextEnd(step: PatternStep, chunk: Chunk, start: number, from: number, end: number): number {
    const { bytes, text } = chunk;
    const { kind, stopByte } = step;
    let at = from;
    if (kind === FieldKind.Gap) {
      for (; at < end; at++) {
        if (stopByte >= 0 && bytes[at] !== stopByte) at = text.indexOf(step.stop, at);
        if (at < 0) break;
        if (at === start || (this.isBlank(bytes[at - 1]!) && !this.isBlank(bytes[at]!))) return at;
      }
      return -1;
    }
    if (kind === FieldKind.Time && stopByte !== CLOSE_BRACKET && stopByte !== Char.Quote)
      return endOfTime(chunk, start);
    if (stopByte === Char.Space) {
      for (; (at = endOfWord(chunk, at, end)) < end; at++) {
        if (!this.isBlank(bytes[at]!)) continue;
        // A list, such as that of X-Forwarded-For, goes on after a comma and a space.
        if (kind !== FieldKind.Text || bytes[at - 1] !== Char.Comma) break;
      }
      return at;
    }
    if (kind === FieldKind.HostBeforePath) return text.indexOf("/", at);
    if (kind === FieldKind.Request && at > start && stopByte === Char.Quote && this.isBlank(bytes[at]!))
      return -1;
    at = text.indexOf(step.stop, at);
    while (stopByte === Char.Quote && at > start && at < end && isEscaped(bytes, at))
      at = text.indexOf('"', at + 1);
    return at;
  }

  /** The place after `literal`; -1 if it is not at `at`. The end of the line does for a blank. */
  private skip(bytes: Buffer, literal: number[], at: number, end: number): number {
    for (let index = 0; index < literal.length; index++) {
      const wanted = literal[index]!;
      if (wanted !== Char.Space) {
        if (at === end || bytes[at++] !== wanted) return -1;
      } else if (at < end) {
        const from = at;
        while (at < end && this.isBlank(bytes[at]!)) at++;
        if (at === from) return -1;
      }
    }
    return at;
  }

  private isBlank(byte: number): boolean {
    return byte === Char.Space || byte === this.otherBlank;
  }
}

function endOfTime({ bytes, text }: Chunk, start: number): number {
  // Seconds with a fraction are no date, and are so common that they are spared the expression.
  const point = endOfDigits(bytes, start);
  const end = point - start >= 9 && bytes[point] === Char.Dot ? endOfDigits(bytes, point + 1) : 0;
  if (end > point + 1) return end;
  TIME_AHEAD.lastIndex = start;
  return TIME_AHEAD.test(text) ? TIME_AHEAD.lastIndex : -1;
}

function endOfDigits(bytes: Buffer, at: number): number {
  while (at < bytes.length && bytes[at]! >= Char.Zero && bytes[at]! <= Char.Nine) at++;
  return at;
}

export function isEscaped(bytes: Buffer, quote: number): boolean {
  let at = quote;
  while (bytes[at - 1] === Char.Backslash) at--;
  return (quote - at) % 2 === 1;
}

/** The place of the first blank or control character, or `end`. It tests four bytes at a time. */
function endOfWord({ bytes, view }: Chunk, at: number, end: number): number {
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true);
    const found = (word - 0x21212121) & ~word & 0x80808080;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
  while (at < end && bytes[at]! > Char.Space) at++;
  return at;
}

function fits(kind: FieldKind, chunk: Chunk, start: number, end: number): boolean {
  const { bytes } = chunk;
  if (end === start || (kind === FieldKind.Status && end - start > 3)) return false;
  if (kind === FieldKind.Word || kind === FieldKind.HostBeforePath)
    return endOfWord(chunk, start, end) >= end;
  if (kind === FieldKind.Time) return end - start >= 3 && couldBeTime(bytes, start, end);
  if (kind === FieldKind.CapitalsAfterGap && bytes[start] === Char.Dash) return false;
  if (kind === FieldKind.Capitals || kind === FieldKind.CapitalsAfterGap) {
    for (let at = start; at < end; at++) {
      const byte = bytes[at]!;
      if ((byte < Char.A || byte > Char.Z) && byte !== UNDERSCORE && byte !== Char.Dash) return false;
    }
    return true;
  }
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    if (byte >= Char.Zero && byte <= Char.Nine) continue;
    const isSign = at === start && (byte === Char.Dash || byte === PLUS);
    if (!isSign && !(kind === FieldKind.Number && byte === Char.Dot)) return false;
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
