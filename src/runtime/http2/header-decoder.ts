import type { Head } from "../../http/head.js";
import { HEAD_LIMIT } from "../wire/message-parser.js";
import { ProtocolError } from "./frames.js";
import { decodeHuffman } from "./huffman.js";
import { STATIC_TABLE } from "./static-table.js";

/** A larger block ends the connection. Up to this, only its own stream fails. */
export const BLOCK_LIMIT = 16 * HEAD_LIMIT;
const TABLE_BYTES = 4096;
/** What an entry counts for in the table, beyond the bytes of its line. */
const ENTRY_BYTES = 32 - ": \r\n".length;

/** A field, as the line that it would be in HTTP/1.1. */
interface Entry {
  line: Uint8Array;
  nameBytes: number;
  /** False if it holds a byte that would end or split the line. */
  valid: boolean;
}

const STATIC_ENTRIES = STATIC_TABLE.map(([name, value]) => ({
  line: Buffer.from(`${name}: ${value}\r\n`),
  nameBytes: name.length,
  valid: true,
}));

/** The lines of the block in hand. Past a head's limit, there is room for the longest field that a block can hold. */
const lines = Buffer.allocUnsafeSlow(2 * BLOCK_LIMIT);
/** The two are equally long, so one is written over the other. */
const [STATUS_NAME, VERSION] = [Buffer.from(":status: "), Buffer.from("HTTP/2.0 ")];

/** Decodes the header blocks of one connection (RFC 7541). It must see all of them, in order. */
export class HeaderDecoder {
  /** The newest first. */
  private readonly table: Entry[] = [];
  private tableBytes = 0;
  private tableLimit = TABLE_BYTES;
  private block: Buffer = lines;
  private at = 0;
  private end = 0;
  private valid = true;
  private tooLarge = false;

  /** Throws a ProtocolError. */
  decode(block: Buffer): void {
    this.block = block;
    this.at = this.end = 0;
    this.valid = true;
    this.tooLarge = false;
    while (this.at < block.length) {
      const first = block[this.at]!;
      if (first >= 0x80) this.copyField(this.entry(this.integer(7)));
      else if (first >= 0x40) this.readField(this.integer(6), true);
      else if (first >= 0x20) this.resize(this.integer(5));
      else this.readField(this.integer(4), false);
      if (this.end <= HEAD_LIMIT) continue;
      this.tooLarge = true;
      this.end = 0;
    }
  }

  /** Makes `head` the block that any decoder has read last, or says why that is not the head of a reply. */
  load(head: Head): "headers-too-large" | "not-http" | null {
    if (this.tooLarge) return "headers-too-large";
    if (!this.valid || this.end < STATUS_NAME.length) return "not-http";
    for (let at = 0; at < STATUS_NAME.length; at++) {
      if (lines[at] !== STATUS_NAME[at]) return "not-http";
      lines[at] = VERSION[at]!;
    }
    return head.parse(lines, 0, endLine(this.end)) > 0 && head.status >= 100 ? null : "not-http";
  }

  private copyField({ line, valid }: Entry): void {
    lines.set(line, this.end);
    this.end += line.length;
    this.valid &&= valid;
  }

  private readField(nameIndex: number, indexed: boolean): void {
    const start = this.end;
    if (nameIndex === 0) this.readText();
    else {
      const { line, nameBytes } = this.entry(nameIndex);
      for (let at = 0; at < nameBytes; at++) lines[this.end++] = line[at]!;
    }
    const nameBytes = this.end - start;
    lines[this.end++] = 58;
    lines[this.end++] = 32;
    this.readText();
    const valid = isOneLine(start, this.end);
    this.valid &&= valid;
    this.end = endLine(this.end);
    if (!indexed) return;
    this.table.unshift({ line: Uint8Array.prototype.slice.call(lines, start, this.end), nameBytes, valid });
    this.tableBytes += this.end - start + ENTRY_BYTES;
    this.evict();
  }

  private readText(): void {
    const { block } = this;
    const isCoded = block[this.at]! >= 0x80;
    const length = this.integer(7);
    const start = this.at;
    this.at += length;
    if (this.at > block.length) throw new ProtocolError("a header block ends inside a field");
    if (isCoded) this.end = decodeHuffman(block, start, this.at, lines, this.end);
    else for (let at = start; at < this.at; at++) lines[this.end++] = block[at]!;
  }

  private integer(prefixBits: number): number {
    const full = (1 << prefixBits) - 1;
    let value = this.nextByte() & full;
    for (let shift = 0, more = value === full; more; shift += 7) {
      if (shift > 21) throw new ProtocolError("a number in a header block is too large");
      const byte = this.nextByte();
      value += (byte & 127) << shift;
      more = byte > 127;
    }
    return value;
  }

  private nextByte(): number {
    if (this.at === this.block.length) throw new ProtocolError("a header block ends inside a field");
    return this.block[this.at++]!;
  }

  private entry(index: number): Entry {
    const { length } = STATIC_ENTRIES;
    const entry = index <= length ? STATIC_ENTRIES[index - 1] : this.table[index - 1 - length];
    if (!entry) throw new ProtocolError(`a header block names field ${index}, which is not in the table`);
    return entry;
  }

  private resize(bytes: number): void {
    if (bytes > TABLE_BYTES) throw new ProtocolError(`the peer set its header table to ${bytes} bytes`);
    this.tableLimit = bytes;
    this.evict();
  }

  private evict(): void {
    while (this.tableBytes > this.tableLimit) this.tableBytes -= this.table.pop()!.line.length + ENTRY_BYTES;
  }
}

/** RFC 9113, 8.2.1. */
function isOneLine(start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    const byte = lines[at]!;
    if (byte <= 13 && (byte === 0 || byte === 10 || byte === 13)) return false;
  }
  return true;
}

function endLine(at: number): number {
  lines[at] = 13;
  lines[at + 1] = 10;
  return at + 2;
}
