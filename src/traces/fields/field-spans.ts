import { Char, Chunk } from "../input/chunks.js";

/** Where the fields of one line are. It is filled again for each line, and makes strings only when asked. */
export class FieldSpans {
  chunk = new Chunk(Buffer.alloc(0));
  readonly starts: Int32Array;
  readonly ends: Int32Array;

  constructor(count: number) {
    this.starts = new Int32Array(count);
    this.ends = new Int32Array(count);
  }

  /** Storing a young object in an old one costs the garbage collector more than this test. */
  setChunk(chunk: Chunk): void {
    if (this.chunk !== chunk) this.chunk = chunk;
  }

  text(field: number): string {
    return this.chunk.decode(this.starts[field]!, this.ends[field]!);
  }

  /** Whether the field is missing (-1), empty or a dash. */
  isBlank(field: number): boolean {
    if (field < 0) return true;
    const start = this.starts[field]!;
    const length = this.ends[field]! - start;
    return length === 0 || (length === 1 && this.chunk.bytes[start] === Char.Dash);
  }

  /** NaN unless the field is 1 to 15 digits. */
  digits(field: number): number {
    const { bytes } = this.chunk;
    const start = this.starts[field]!;
    const end = this.ends[field]!;
    if (end === start || end - start > 15) return NaN;
    let value = 0;
    for (let at = start; at < end; at++) {
      const digit = bytes[at]! - Char.Zero;
      if (digit < 0 || digit > 9) return NaN;
      value = value * 10 + digit;
    }
    return value;
  }

  /** For readers whose values do not stand in the line as they are. `values` go with `fields`. */
  load(fields: number[], values: string[]): void {
    let at = 0;
    for (let index = 0; index < fields.length; index++) {
      this.starts[fields[index]!] = at;
      at += Buffer.byteLength(values[index]!);
      this.ends[fields[index]!] = at++;
    }
    this.chunk = new Chunk(Buffer.from(values.join("\n")));
  }
}

/** Remembers what the values of a field mean, for fields that have few values or repeat the last. */
export class FieldMemo<T> {
  private last = Buffer.alloc(64);
  private lastView = new DataView(this.last.buffer, this.last.byteOffset, this.last.length);
  private lastLength = -1;
  private meaning!: T;
  private readonly known = new Map<string, T>();

  constructor(
    private readonly field: number,
    private readonly read: (text: string) => T,
    private readonly room = 256,
  ) {}

  of(spans: FieldSpans): T {
    const start = spans.starts[this.field]!;
    const length = spans.ends[this.field]! - start;
    return length === this.lastLength && this.repeats(spans.chunk, start, length)
      ? this.meaning
      : this.lookUp(spans, start, length);
  }

  /** Kept apart, so that `of` is small enough to be inlined. */
  private lookUp(spans: FieldSpans, start: number, length: number): T {
    const text = spans.text(this.field);
    const known = this.room > 0 ? this.known.get(text) : undefined;
    this.meaning = known ?? this.read(text);
    // A copy, since a slice would keep its whole chunk in memory.
    if (known === undefined && this.known.size < this.room) {
      this.known.set(Buffer.from(text).toString(), this.meaning);
    }
    this.lastLength = length <= this.last.length ? length : -1;
    for (let at = 0; at < this.lastLength; at++) this.last[at] = spans.chunk.bytes[start + at]!;
    return this.meaning;
  }

  private repeats({ bytes, view }: Chunk, start: number, length: number): boolean {
    let at = 0;
    for (; at + 4 <= length; at += 4) {
      if (view.getInt32(start + at, true) !== this.lastView.getInt32(at, true)) return false;
    }
    for (; at < length; at++) if (bytes[start + at] !== this.last[at]) return false;
    return true;
  }
}
