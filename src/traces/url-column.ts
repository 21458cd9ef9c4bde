import { FIRST_LENGTH, withRoom } from "../support/columns.js";
import { Char } from "./input/chunks.js";

/** The URLs of some requests, as bytes, one after the other. A string is made only for one that is asked for. */
export class UrlColumn {
  view: DataView;
  private text: string | null = null;

  constructor(
    public bytes: Buffer = Buffer.alloc(FIRST_LENGTH),
    /** Where each starts. The next entry is where it ends. */
    public starts = new Int32Array(FIRST_LENGTH),
    public length = 0,
  ) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** From the form that `pieces` gives. */
  static of(page: Buffer, length: number): UrlColumn {
    const starts = new Int32Array(page.buffer as ArrayBuffer, page.byteOffset, length + 1);
    return new UrlColumn(page.subarray(starts.byteLength), starts, length);
  }

  pieces(from: number, to: number): ArrayBufferView[] {
    const first = this.starts[from]!;
    const starts = this.starts.slice(from, to + 1);
    for (let at = 0; at < starts.length; at++) starts[at]! -= first;
    return [starts, this.bytes.subarray(first, this.starts[to])];
  }

  at(at: number): string {
    this.text ??= this.bytes.toString("latin1", 0, this.starts[this.length]);
    return this.text.slice(this.starts[at], this.starts[at + 1]);
  }

  /** The place of a URL's first such byte, or its end. */
  find(at: number, byte: Char): number {
    const { bytes } = this;
    const end = this.starts[at + 1]!;
    let place = this.starts[at]!;
    while (place < end && bytes[place] !== byte) place++;
    return place;
  }

  has(at: number, byte: Char): boolean {
    return this.find(at, byte) < this.starts[at + 1]!;
  }

  /** Adds an empty URL, which `extend` fills. */
  begin(): void {
    if (++this.length === this.starts.length) this.starts = withRoom(this.starts, this.length);
    this.starts[this.length] = this.starts[this.length - 1]!;
    this.text = null;
  }

  extend(from: DataView, start: number, end: number): void {
    let to = this.starts[this.length]!;
    if (to + end - start > this.bytes.length) this.grow(to + end - start);
    const { view } = this;
    // For so few bytes, a loop is quicker than a call of `copy`.
    for (; start + 4 <= end; start += 4, to += 4) view.setInt32(to, from.getInt32(start, true), true);
    while (start < end) view.setUint8(to++, from.getUint8(start++));
    this.starts[this.length] = to;
  }

  append(from: UrlColumn, at: number): void {
    this.begin();
    this.extend(from.view, from.starts[at]!, from.starts[at + 1]!);
  }

  /** The last of `starts` is where the last URL ends. */
  appendAll(bytes: Uint8Array, starts: Int32Array): void {
    const added = bytes.subarray(starts[0], starts.at(-1));
    const to = this.starts[this.length]!;
    if (to + added.length > this.bytes.length) this.grow(to + added.length);
    this.bytes.set(added, to);
    const own = (this.starts = withRoom(this.starts, this.length + starts.length));
    for (let at = 1; at < starts.length; at++) own[++this.length] = starts[at]! - starts[0]! + to;
    this.text = null;
  }

  private grow(least: number): void {
    this.bytes = Buffer.concat([this.bytes], 2 * least);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  }
}
