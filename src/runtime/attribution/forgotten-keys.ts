import { mixWide } from "../../support/random.js";

const BITS = 2 ** 28;
const HASHES = 6;
/** Up to this many keys, under one new key in a thousand is taken for an old one. */
const MOST_KEYS = 16_000_000;

/** The keys of the catalog objects that a history has forgotten: a Bloom filter of 32 MB. */
export class ForgottenKeys {
  private words: Int32Array | null = null;
  private count = 0;

  constructor(private readonly mostKeys = MOST_KEYS) {}

  /** If so, `has` is too often wrong to be used. */
  get overfull(): boolean {
    return this.count > this.mostKeys;
  }

  add(key: number): void {
    if (this.has(key)) return;
    this.count++;
    this.words ??= new Int32Array(BITS / 32);
    for (let hash = 0; hash < HASHES; hash++) {
      const bit = mixWide(hash, key) & (BITS - 1);
      this.words[bit >>> 5]! |= 1 << (bit & 31);
    }
  }

  has(key: number): boolean {
    if (!this.words) return false;
    for (let hash = 0; hash < HASHES; hash++) {
      const bit = mixWide(hash, key) & (BITS - 1);
      if ((this.words[bit >>> 5]! & (1 << (bit & 31))) === 0) return false;
    }
    return true;
  }
}
