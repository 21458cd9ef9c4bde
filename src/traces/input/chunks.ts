import { isUtf8 } from "node:buffer";
import type { Bytes } from "./bytes.js";

export const enum Char {
  Tab = 9,
  Newline = 10,
  Return = 13,
  Space = 32,
  Quote = 34,
  Hash = 35,
  Ampersand = 38,
  Comma = 44,
  Dash = 45,
  Dot = 46,
  Slash = 47,
  Zero = 48,
  Nine = 57,
  Colon = 58,
  Semicolon = 59,
  Equals = 61,
  Question = 63,
  A = 65,
  Z = 90,
  Backslash = 92,
  Tilde = 126,
}

export const LONGEST_LINE = 2 ** 20;
/** A reader takes its samples from so many chunks after the one that it reads. */
export const CHUNKS_AHEAD = 12;
/** V8 allocates larger strings slowly. */
const CHUNK_BYTES = 2 ** 16;

/**
 * The same bytes in three forms, with the same offsets. A string is the quickest to search, a Buffer to
 * read by the byte, and a DataView to hash.
 */
export class Chunk {
  /** One character for each byte. */
  readonly text: string;
  readonly view: DataView;

  constructor(readonly bytes: Buffer) {
    this.text = bytes.toString("latin1");
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Bytes of an unknown code page become %XX, as they would in a URL, so that none is guessed at or lost. */
  decode(start: number, end: number): string {
    const raw = this.text.slice(start, end);
    if (!/[\x80-\xff]/.test(raw)) return raw;
    const bytes = this.bytes.subarray(start, end);
    return isUtf8(bytes) ? bytes.toString() : raw.replace(/[\x80-\xff]/g, escapeByte);
  }

  /** Where a line's content starts: after byte-order marks, and the zeros that truncating an open log leaves. */
  contentStart(start: number): number {
    const { bytes } = this;
    while (bytes[start] === 0) start++;
    while (bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf) start += 3;
    return start;
  }

  /** Where a line's content ends, given the place of its newline. */
  contentEnd(start: number, newline: number): number {
    while (newline > start && this.bytes[newline - 1] === Char.Return) newline--;
    return newline;
  }

  /** Up to `most` lines from `start` on. */
  lines(start: number, most: number): string[] {
    const lines: string[] = [];
    while (start < this.text.length && lines.length < most) {
      const newline = this.text.indexOf("\n", start);
      start = this.contentStart(start);
      lines.push(this.decode(start, this.contentEnd(start, newline)));
      start = newline + 1;
    }
    return lines;
  }
}

export function escapeByte(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
}

/**
 * Chunks of whole lines, each ended by a newline. Of a line over `LONGEST_LINE`, the middle may be dropped.
 * A chunk's memory is used again once `held` others have followed it. That number may grow.
 */
export async function* lineChunks(bytes: Bytes, held: () => number): Bytes {
  let rest: Buffer = Buffer.alloc(0);
  const rooms: Buffer[] = [];
  const kept = (lines: Buffer): Buffer => {
    const room = rooms.length > held() ? rooms.shift()! : Buffer.allocUnsafeSlow(CHUNK_BYTES);
    rooms.push(room);
    return room.subarray(0, lines.copy(room));
  };
  for await (const piece of bytes) {
    for (let start = 0; start < piece.length;) {
      const window = piece.subarray(start, start + CHUNK_BYTES);
      // Only the line that two pieces share is copied.
      const end =
        rest.length > 0 ? window.indexOf(Char.Newline) + 1 || wholeLines(window) : wholeLines(window);
      if (end > 0) {
        yield withNewlines(
          rest.length > 0 ? Buffer.concat([rest, window.subarray(0, end)]) : kept(window.subarray(0, end)),
        );
        rest = Buffer.alloc(0);
      } else if (rest.length <= LONGEST_LINE) {
        rest = Buffer.concat([rest, window]);
        if (rest[0] === 0 && rest.every((byte) => byte === 0)) rest = Buffer.alloc(0);
      }
      start += end || window.length;
    }
  }
  if (rest.length > 0) yield withNewlines(Buffer.concat([rest, Buffer.from("\n")]));
}

/** The length of the whole lines at the start. A CR in the last byte may be half of a CRLF. */
function wholeLines(bytes: Buffer): number {
  const newline = bytes.lastIndexOf(Char.Newline);
  return (newline >= 0 ? newline : bytes.subarray(0, -1).lastIndexOf(Char.Return)) + 1;
}

/** A CR on its own ends a line too. */
function withNewlines(bytes: Buffer): Buffer {
  const text = bytes.includes(Char.Return) ? bytes.toString("latin1") : "";
  return /\r(?!\r?\n)/.test(text) ? Buffer.from(text.replace(/\r(?!\r?\n)/g, "\n"), "latin1") : bytes;
}
