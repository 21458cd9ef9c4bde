// A JSON document with many records becomes JSON lines as it streams by, so it never has to fit in memory.
// The streaming parser @streamparser/json took four times as long as this scanner.
import { UserError } from "../../support/user-error.js";
import type { Bytes } from "./bytes.js";
import { Char, LONGEST_LINE } from "./chunks.js";

/** A HAR holds whole bodies, of which nothing is needed. */
const LONGEST_STRING = 2 ** 16;
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = Buffer.from("{}[]");

/** Where a document's records are: in arrays with this name, or at the top if it is null. */
export interface JsonDocument {
  array: string | null;
}

/** Null for anything else, and for JSON lines. */
export function jsonDocumentIn(head: Buffer): JsonDocument | null {
  const text = head.toString().trimStart();
  if (/^\{\s*"log"\s*:\s*\{/.test(text) && /"(entries|creator|pages)"/.test(text))
    return { array: "entries" };
  const wrapper = /^\{\s*"(records|entries|logs|data|results?|events|requests)"\s*:\s*\[\s*\{/i.exec(text);
  if (wrapper) return { array: wrapper[1]! };
  return /^(\[\s*\{\s*"|\{[ \t]*[\r\n])/.test(text) ? { array: null } : null;
}

export async function* recordsAsLines(bytes: Bytes, { array }: JsonDocument, name: string): Bytes {
  const scanner = new RecordScanner(array);
  for await (const piece of bytes) yield scanner.scan(piece);
  if (scanner.depth > 0) {
    throw new UserError(`${name} ends in the middle of its JSON`, "export or copy it again");
  }
}

class RecordScanner {
  depth = 0;
  /** The depth of the array of records, and of the record that is being copied; -1 outside them. */
  private arrayDepth = -1;
  private recordDepth = -1;
  private recordLength = 0;
  /** Of the string that is open; -1 outside strings. */
  private stringLength = -1;
  private escaped = false;
  /** The start of the last string outside a record. */
  private name = "";

  constructor(private readonly array: string | null) {}

  scan(piece: Buffer): Buffer {
    const out = Buffer.allocUnsafe(2 * piece.length);
    let length = 0;
    for (let at = 0; at < piece.length; at++) {
      const byte = piece[at]!;
      const inRecord = this.recordDepth >= 0;
      const keep = this.stringLength >= 0 ? this.inString(byte) : this.outsideString(byte);
      if (!inRecord && this.recordDepth < 0) continue;
      if (keep && this.recordLength++ <= LONGEST_LINE) out[length++] = byte;
      if (this.recordDepth < 0) out[length++] = Char.Newline;
    }
    return out.subarray(0, length);
  }

  private inString(byte: number): boolean {
    const { escaped } = this;
    this.escaped = !escaped && byte === Char.Backslash;
    if (byte === Char.Quote && !escaped) {
      this.stringLength = -1;
      return true;
    }
    if (this.recordDepth < 0 && this.name.length < 16) this.name += String.fromCharCode(byte);
    // A long string is cut before a space, slash or backslash, which cannot be inside a \uXXXX.
    const mayCut = !escaped && (byte === Char.Backslash || byte === Char.Space || byte === Char.Slash);
    if (++this.stringLength > LONGEST_STRING && mayCut) this.stringLength = Infinity;
    return this.stringLength <= 2 * LONGEST_STRING && byte >= Char.Space;
  }

  private outsideString(byte: number): boolean {
    if (byte === Char.Quote) {
      this.stringLength = 0;
      this.name = "";
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      this.depth++;
      if (this.recordDepth >= 0) return true;
      if (byte === OPEN_ARRAY && this.name === this.array) this.arrayDepth = this.depth;
      if (byte === OPEN_OBJECT && (this.array === null || this.depth === this.arrayDepth + 1)) {
        this.recordDepth = this.depth;
        this.recordLength = 0;
      }
    } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      if (this.depth === this.recordDepth) this.recordDepth = -1;
      if (this.depth === this.arrayDepth) this.arrayDepth = -1;
      this.depth = Math.max(0, this.depth - 1);
    }
    return byte > Char.Space;
  }
}
