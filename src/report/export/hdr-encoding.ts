// HdrHistogram's compressed form, version 2. A day's log has 600,000 histograms of some hundred bytes. Its own library
// visits every empty bucket, and zlib spends most of its time on getting ready, so both are done without.
import { highestIn, type HistogramData } from "../../results/histogram.js";

const [COOKIE, COMPRESSED_COOKIE] = [0x1c849313, 0x1c849314];
const [HEAD_BYTES, COMPRESSED_HEAD_BYTES] = [40, 8];
/** Three significant digits. */
const HALF_BITS = 10;
const HIGHEST_NANOS = 2n ** 32n * 1000n;
/** Room for a count and a gap for each bucket, also after a code that makes them longer. */
const MOST_BYTES = 2 ** 19;

/**
 * One Huffman code serves all histograms (RFC 1951, 3.2.7): from each symbol on, the bits of a code. Most bytes
 * are small counts, which are even, and short gaps, which are odd.
 */
const CODE_LENGTHS = [
  [0, 2],
  [1, 6],
  [2, 3],
  [3, 5],
  [4, 4],
  [7, 6],
  [15, 7],
  [31, 10],
  [93, 11],
] as const;
const END_OF_BLOCK = 256;
const REPEAT = 16;
const LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2];
/** The code in which those lengths are themselves written. */
const LENGTH_CODE_LENGTHS: Record<number, number> = {
  [REPEAT]: 1,
  0: 5,
  2: 5,
  3: 4,
  4: 4,
  5: 4,
  6: 4,
  7: 4,
  10: 4,
  11: 4,
};

/** Gives histograms in nanoseconds, as Base64. */
export class HdrEncoder {
  private readonly plain = Buffer.alloc(MOST_BYTES);
  private readonly packed = Buffer.alloc(2 * MOST_BYTES);
  private readonly lengths = Uint8Array.from(
    { length: END_OF_BLOCK + 1 },
    (_, symbol) => CODE_LENGTHS.findLast(([first]) => first <= symbol)![1],
  );
  private readonly codes = codesOf(this.lengths);
  /** By bucket of microseconds: that of nanoseconds. */
  private readonly nanoBuckets: number[] = [];
  /** What every packed histogram starts with ends here, and these bits are yet to be written. */
  private readonly start = { at: COMPRESSED_HEAD_BYTES, bits: 0, count: 0 };

  constructor() {
    const { plain, packed } = this;
    plain.writeUInt32BE(COOKIE, 0);
    plain.writeUInt32BE(3, 12);
    plain.writeBigUInt64BE(1n, 16);
    plain.writeBigUInt64BE(HIGHEST_NANOS, 24);
    // Some readers take only an index offset of 0, at byte 8, and this ratio of values to counted units.
    plain.writeDoubleBE(1, 32);
    packed.writeUInt32BE(COMPRESSED_COOKIE, 0);
    this.writeBlockHead();
  }

  encode(histogram: HistogramData): string {
    const size = this.writeCounts(histogram);
    this.plain.writeUInt32BE(size - HEAD_BYTES, 4);
    const end = this.deflate(size);
    this.packed.writeUInt32BE(end - COMPRESSED_HEAD_BYTES, 4);
    return this.packed.toString("base64", 0, end);
  }

  /** Gives the size. Empty buckets are written as their negative number, but one alone as a count of 0. */
  private writeCounts({ buckets, max }: HistogramData): number {
    const { plain, nanoBuckets } = this;
    const last = nanoBucketOf(Math.min(max, 2 ** 32));
    let size = HEAD_BYTES;
    let [open, count] = [-1, 0];
    for (let at = 0, bucket = 0; at < buckets.length; at += 2) {
      bucket += buckets[at]!;
      while (bucket >= nanoBuckets.length) nanoBuckets.push(nanoBucketOf(highestIn(nanoBuckets.length)));
      const own = Math.min(last, nanoBuckets[bucket]!);
      // Neighbours may fall into one bucket of nanoseconds.
      if (own > open) {
        if (open >= 0) size = writeVarint(plain, size, 2 * count);
        if (own > open + 1) size = writeVarint(plain, size, own === open + 2 ? 0 : 2 * (own - open - 1) - 1);
        open = own;
        count = 0;
      }
      count += buckets[at + 1]!;
    }
    return writeVarint(plain, size, 2 * count);
  }

  /** Gives the end of the zlib stream. */
  private deflate(size: number): number {
    const { plain, packed, codes, lengths } = this;
    let { at, bits, count } = this.start;
    let [sum, sumOfSums] = [1, 0];
    for (let from = 0; from <= size; from++) {
      const symbol = from < size ? plain[from]! : END_OF_BLOCK;
      if (from < size) sumOfSums += sum += symbol;
      bits |= codes[symbol]! << count;
      count += lengths[symbol]!;
      // Both bytes are written even if they are not full, which spares a branch that cannot be foreseen.
      packed[at] = bits;
      packed[at + 1] = bits >> 8;
      at += count >> 3;
      bits >>= count & ~7;
      count &= 7;
    }
    if (count > 0) packed[at++] = bits;
    // Adler-32.
    return packed.writeUInt32BE((sumOfSums % 65_521) * 2 ** 16 + (sum % 65_521), at);
  }

  private writeBlockHead(): void {
    const { packed, start } = this;
    const put = (value: number, length: number): void => {
      start.bits |= value << start.count;
      for (start.count += length; start.count >= 8; start.count -= 8, start.bits >>= 8)
        packed[start.at++] = start.bits;
    };
    const lengths = Uint8Array.from({ length: 19 }, (_, symbol) => LENGTH_CODE_LENGTHS[symbol] ?? 0);
    const codes = codesOf(lengths);
    const putLength = (symbol: number): void => put(codes[symbol]!, lengths[symbol]!);
    // The head of a zlib stream. Then the last block, with a code of its own: 257 symbols, and one distance, which is unused.
    put(0x0178, 16);
    put(0b101, 3);
    put(0, 10);
    put(LENGTH_ORDER.length - 4, 4);
    for (const symbol of LENGTH_ORDER) put(lengths[symbol]!, 3);
    CODE_LENGTHS.forEach(([first, length], at) => {
      let left = (CODE_LENGTHS[at + 1]?.[0] ?? END_OF_BLOCK + 1) - first - 1;
      putLength(length);
      for (; left >= 3; left -= Math.min(6, left)) {
        putLength(REPEAT);
        put(Math.min(6, left) - 3, 2);
      }
      while (left-- > 0) putLength(length);
    });
    putLength(0);
  }
}

function nanoBucketOf(micros: number): number {
  const nanos = micros * 1000;
  const shift = Math.max(0, 32 - Math.clz32(nanos / 2 ** (HALF_BITS + 1)));
  return (shift << HALF_BITS) + Math.floor(nanos / 2 ** shift);
}

/** Gives the place after it. */
function writeVarint(bytes: Buffer, at: number, value: number): number {
  for (; value >= 128; value = Math.floor(value / 128)) bytes[at++] = value | 128;
  bytes[at] = value;
  return at + 1;
}

/** The canonical codes for these lengths, each with its first bit lowest. */
function codesOf(lengths: Uint8Array): Uint16Array {
  const codes = new Uint16Array(lengths.length);
  for (let length = 1, code = 0; length < 16; length++, code *= 2) {
    for (const [symbol, own] of lengths.entries()) {
      if (own !== length) continue;
      for (let bit = 0; bit < length; bit++) codes[symbol]! |= ((code >> bit) & 1) << (length - 1 - bit);
      code++;
    }
  }
  return codes;
}
