// Reads libCacheSim's traces, whose records all start with a u32 time, a u64 object id and a u32 size.
import { KeyHash } from "../fields/object-key.js";
import type { Bytes } from "../input/bytes.js";
import { Char, Chunk } from "../input/chunks.js";
import type { LogSink } from "../order/sorted-runs.js";
import { leftOut, unreadable } from "../skips.js";
import { Fact, GET } from "../trace-batch.js";

export interface BinaryFormat {
  id: string;
  title: string;
  recordBytes: number;
  /** The offset of the i64 that tells where the object is next asked for. */
  nextAt: number;
  /** The file's first bytes in hex, and the length of its header. */
  header?: { magic: string; bytes: number };
}

const NO_SIZE = leftOut("a record with size 0");
const PARTIAL = unreadable("the file ends in the middle of a record");
const NEVER = [-1n, 2n ** 63n - 1n];
/** 34 billion requests. Two letters of UTF-32 make a larger number, so such text is not taken for records. */
const FARTHEST_NEXT = 2n ** 35n;

/** These files have no mark, but a record's next request is always ahead of it, and not absurdly far. */
export function fitsBinary({ recordBytes, nextAt, header }: BinaryFormat, head: Buffer): boolean {
  if (header) return head.toString("hex", 0, header.magic.length / 2) === header.magic;
  const count = Math.floor(head.length / recordBytes);
  let fitting = 0;
  for (let record = 0; record < count; record++) {
    const next = head.readBigInt64LE(record * recordBytes + nextAt);
    if (NEVER.includes(next) || (next > record && next < FARTHEST_NEXT)) fitting++;
  }
  return count > 0 && fitting >= count * 0.9;
}

/** Gives the number of requests. */
export async function readBinary(format: BinaryFormat, bytes: Bytes, sink: LogSink): Promise<number> {
  const records = new RecordDecoder(format, sink);
  let headerLeft = format.header?.bytes ?? 0;
  let rest: Buffer = Buffer.alloc(0);
  for await (const piece of bytes) {
    const data = piece.subarray(headerLeft);
    headerLeft = Math.max(0, headerLeft - piece.length);
    // Only the record that two pieces share is copied.
    const missing = format.recordBytes - rest.length;
    rest = Buffer.concat([rest, data.subarray(0, missing)]);
    if (records.decode(rest) > 0)
      rest = Buffer.from(data.subarray(missing + records.decode(data.subarray(missing))));
    if (!sink.goOn(records.requests)) return records.requests;
  }
  if (rest.length > 0) sink.skips.add(PARTIAL, records.count + 1);
  return records.requests;
}

class RecordDecoder {
  count = 0;
  requests = 0;
  private readonly hash = new KeyHash();
  private readonly path = new Chunk(Buffer.alloc(21));

  constructor(
    private readonly format: BinaryFormat,
    private readonly sink: LogSink,
  ) {}

  /** Gives the number of bytes used. */
  decode(data: Buffer): number {
    const { recordBytes } = this.format;
    const { writer } = this.sink;
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    const count = Math.floor(data.length / recordBytes);
    for (let from = 0; from < count;) {
      const to = Math.min(count, from + writer.keys.length - writer.batch.length);
      this.addRecords(view, from, to);
      if (writer.batch.full) writer.flush();
      from = to;
    }
    this.count += count;
    return count * recordBytes;
  }

  /** The batch has room for them. */
  private addRecords(view: DataView, from: number, to: number): void {
    const { hash, format, path } = this;
    const { batch, keys } = this.sink.writer;
    const { times, bytes, hasUrls, length: first } = batch;
    const { recordBytes } = format;
    let row = first;
    for (let record = from; record < to; record++) {
      const at = record * recordBytes;
      const size = view.getUint32(at + 12, true);
      if (size === 0) {
        this.sink.skips.add(NO_SIZE, this.count + record + 1);
        continue;
      }
      const high = view.getInt32(at + 8, true);
      const low = view.getInt32(at + 4, true);
      hash.setId(high, low);
      keys[row] = hash.key(0);
      times[row] = view.getUint32(at, true);
      bytes[row++] = size;
      if (!hasUrls) continue;
      const start = this.spell(high >>> 0, low >>> 0) - 1;
      path.bytes[start] = Char.Slash;
      batch.urlBytes.begin();
      batch.urlBytes.extend(path.view, start, path.bytes.length);
    }
    batch.sizes.set(bytes.subarray(first, row), first);
    batch.facts.fill(Fact.Cachable | (GET << Fact.MethodShift), first, row);
    batch.length = row;
    this.requests += row - first;
  }

  /** Writes a 64-bit number at the end of `path`, without a BigInt, and gives its start. */
  private spell(high: number, low: number): number {
    const { bytes } = this.path;
    let at = bytes.length;
    if (high === 0 && low < 2 ** 31) {
      let left = low | 0;
      do bytes[--at] = 48 + (left % 10);
      while ((left = (left / 10) | 0) > 0);
      return at;
    }
    do {
      const carried = (high % 1e6) * 2 ** 32 + low;
      high = Math.floor(high / 1e6);
      low = Math.floor(carried / 1e6);
      let group = (carried - low * 1e6) | 0;
      const isLast = high === 0 && low === 0;
      for (let digit = 0; digit < 6 && (!isLast || group > 0 || digit === 0); digit++) {
        bytes[--at] = 48 + (group % 10);
        group = (group / 10) | 0;
      }
    } while (high > 0 || low > 0);
    return at;
  }
}
