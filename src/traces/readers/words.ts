import { Char, Chunk } from "../input/chunks.js";
import { isEscaped } from "./line-pattern.js";

const MOST_WORDS = 256;
/** `"-"` and a space. */
const QUOTED_DASH = 0x20222d22;
const enum Mark {
  OpenBracket = 91,
  Underscore = 95,
  OpenBrace = 123,
  Bar = 124,
  CloseBrace = 125,
}

/**
 * Divides text at its blanks. Quotes and brackets hold a word together and are dropped, `a, b` is one
 * word, and HAProxy's `{a|b}` is two. A word may have a key: `key=word`, `key:word` or `key="some words"`.
 */
export class Words {
  count = 0;
  readonly starts = new Int32Array(MOST_WORDS);
  readonly ends = new Int32Array(MOST_WORDS);
  /** Where each word's key starts and ends; both are the same if it has none. */
  readonly keyStarts = new Int32Array(MOST_WORDS);
  readonly keyEnds = new Int32Array(MOST_WORDS);

  constructor(private readonly withKeys: boolean) {}

  split(chunk: Chunk, start: number, end: number, most = MOST_WORDS): void {
    const { bytes } = chunk;
    this.count = 0;
    for (let at = start; at < end && this.count < most; at++) {
      if (bytes[at]! <= Char.Space) continue;
      const keyEnd = this.withKeys ? endOfKey(bytes, at, end) : at;
      this.keyStarts[this.count] = at;
      this.keyEnds[this.count] = keyEnd;
      at = this.addWord(chunk, keyEnd > at ? keyEnd + 1 : at, end);
    }
  }

  /** The words of a line of the sample, and their keys. */
  ofText(text: string): { key: string; word: string }[] {
    const chunk = new Chunk(Buffer.from(text));
    this.split(chunk, 0, chunk.bytes.length);
    return Array.from({ length: this.count }, (_, at) => ({
      key: chunk.decode(this.keyStarts[at]!, this.keyEnds[at]!),
      word: chunk.decode(this.starts[at]!, this.ends[at]!),
    }));
  }

  /** Gives the place after the word. */
  private addWord(chunk: Chunk, start: number, end: number): number {
    const { bytes } = chunk;
    const first = bytes[start];
    const closer =
      first === Char.Quote ? '"' : first === Mark.OpenBracket ? "]" : first === Mark.OpenBrace ? "}" : "";
    // Most added fields are empty.
    const isDash =
      first === Char.Quote && start + 3 < end && chunk.view.getInt32(start, true) === QUOTED_DASH;
    const close = isDash ? start + 2 : closer === "" ? -1 : findCloser(chunk, closer, start, end);
    if (close < 0) {
      let at = start;
      while (
        at < end &&
        (bytes[at]! > Char.Space || (bytes[at - 1] === Char.Comma && bytes[at] === Char.Space))
      )
        at++;
      this.add(start, at);
      return at;
    }
    if (first !== Mark.OpenBrace) this.add(start + 1, close);
    for (
      let from = start + 1, at = from;
      first === Mark.OpenBrace && at <= close && this.count < MOST_WORDS;
      at++
    ) {
      if (bytes[at] !== Mark.Bar && bytes[at] !== Mark.CloseBrace) continue;
      this.keyStarts[this.count] = this.keyEnds[this.count] = from;
      this.add(from, at);
      from = at + 1;
    }
    return close + 1;
  }

  private add(start: number, end: number): void {
    this.starts[this.count] = start;
    this.ends[this.count++] = end;
  }
}

/** A closer counts only before a blank, since Squid and Traffic Server do not escape quotes. */
function findCloser({ text, bytes }: Chunk, closer: string, start: number, end: number): number {
  for (let at = text.indexOf(closer, start + 1); at >= 0 && at < end; at = text.indexOf(closer, at + 1)) {
    if ((at + 1 === end || bytes[at + 1]! <= Char.Space) && !(closer === '"' && isEscaped(bytes, at)))
      return at;
  }
  return -1;
}

/** A colon ends a key only between small letters and a name, unlike that of a URL, a port or Squid's result. */
function endOfKey(bytes: Buffer, start: number, end: number): number {
  let onlySmallLetters = true;
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    if (byte === Char.Equals) return at;
    if (byte === Char.Colon && onlySmallLetters && at + 1 < end) {
      return isLetter(bytes[at + 1]!) || bytes[at + 1] === Char.Quote ? at : start;
    }
    const isDigit = byte >= Char.Zero && byte <= Char.Nine;
    const isJoiner = byte === Mark.Underscore || byte === Char.Dash || byte === Char.Dot || isDigit;
    if (!isLetter(byte) && !(at > start && isJoiner)) break;
    onlySmallLetters &&= byte > Char.Z;
  }
  return start;
}

function isLetter(byte: number): boolean {
  return (byte & ~0x20) >= Char.A && (byte & ~0x20) <= Char.Z;
}
