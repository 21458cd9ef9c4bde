import { FIRST_LENGTH, NO_SLOT, writtenZeros } from "./columns.js";
import { hashText, mixWide } from "./random.js";

/** A cell is a key's low half, its high half, and its value plus one (0 if the cell is empty). */
const CELL = 3;
const HIGH = 2 ** -32;
const PREFETCHED = 256;
/** The halves of the keys that `numberAll` is working on. */
const halves = new Int32Array(2 * PREFETCHED);

/** A 53-bit key for a URL. */
export function keyOfText(text: string): number {
  return (hashText(text, 2) >>> 11) * 2 ** 32 + (hashText(text, 1) >>> 0);
}

/** A key for a pair of whole numbers. Adding 0 changes nothing. */
export function joinKeys(key: number, added: number): number {
  if (added === 0) return key;
  return (mixWide(mixWide(2, key), added) >>> 11) * 2 ** 32 + (mixWide(mixWide(1, added), key) >>> 0);
}

/**
 * Maps whole numbers up to 2^53 to slots, by linear probing. A Map would box every such key, and holds
 * at most 2^24 of them.
 */
export class KeyTable {
  size = 0;
  private cells: Int32Array = new Int32Array(FIRST_LENGTH * CELL);
  /** Keeps the compiler from dropping the loads of `prefetch`. */
  prefetched = 0;
  private mask = FIRST_LENGTH - 1;

  /** `load` is the share of the cells that may be in use. A table with no deletions does well with more. */
  constructor(private readonly load = 0.5) {}

  get(key: number): number {
    return this.cells[this.find(key | 0, (key * HIGH) | 0) * CELL + 2]! - 1;
  }

  /** Reads the first cell that each key would probe. The loads overlap, so later look-ups wait less for memory. */
  prefetch(keys: Float64Array | Int32Array, count: number, from = 0): void {
    const { cells } = this;
    let sum = 0;
    for (let at = from; at < from + count; at++)
      sum ^= cells[this.homeOf(keys[at]! | 0, (keys[at]! * HIGH) | 0) * CELL + 2]!;
    this.prefetched = sum;
  }

  /** The key must not be there yet. */
  add(key: number, slot: number): void {
    if (++this.size > this.mask * this.load) this.grow();
    this.place(key | 0, (key * HIGH) | 0, slot + 1);
  }

  /** Makes room for so many keys now. */
  reserve(keys: number): void {
    while (keys > this.mask * this.load) this.grow();
  }

  clear(): void {
    this.cells.fill(0);
    this.size = 0;
  }

  /** Numbers keys from 0 as they come, in a table from which none is deleted. */
  numberOf(key: number): number {
    const known = this.get(key);
    if (known !== NO_SLOT) return known;
    this.add(key, this.size);
    return this.size - 1;
  }

  /** `numberOf` for the first `count` keys. It is much quicker in a large table, as its waits for memory overlap. */
  numberAll(keys: Float64Array, count: number, numbers: Int32Array): void {
    for (let from = 0; from < count; from += PREFETCHED) {
      const length = Math.min(PREFETCHED, count - from);
      this.reserve(this.size + length);
      this.findHomes(keys, from, length, numbers);
      this.touch(numbers, from, length);
      this.numberFromHomes(numbers, from, length);
    }
  }

  drop(key: number): void {
    this.delete(key);
  }

  /** Gives the slot that the key had, or NO_SLOT. */
  delete(key: number): number {
    const { cells, mask } = this;
    let gap = this.find(key | 0, (key * HIGH) | 0);
    const slot = cells[gap * CELL + 2]! - 1;
    if (slot === NO_SLOT) return slot;
    // Cells that had probed past the gap move back into it, so no tombstones build up.
    for (let at = (gap + 1) & mask; cells[at * CELL + 2] !== 0; at = (at + 1) & mask) {
      const home = this.homeOf(cells[at * CELL]!, cells[at * CELL + 1]!);
      if (((at - home) & mask) < ((at - gap) & mask)) continue;
      for (let part = 0; part < CELL; part++) cells[gap * CELL + part] = cells[at * CELL + part]!;
      gap = at;
    }
    cells[gap * CELL + 2] = 0;
    this.size--;
    return slot;
  }

  private findHomes(keys: Float64Array, from: number, length: number, homes: Int32Array): void {
    for (let at = 0; at < length; at++) {
      const key = keys[from + at]!;
      const low = (halves[2 * at] = key | 0);
      const high = (halves[2 * at + 1] = (key * HIGH) | 0);
      homes[from + at] = this.homeOf(low, high) * CELL;
    }
  }

  /** The shorter this loop, the more of its loads are under way at once. */
  private touch(homes: Int32Array, from: number, length: number): void {
    const { cells } = this;
    let sum = 0;
    for (let at = from; at < from + length; at++) sum ^= cells[homes[at]! + 2]!;
    this.prefetched = sum;
  }

  /** Replaces each key's home with its number. */
  private numberFromHomes(numbers: Int32Array, from: number, length: number): void {
    const { cells } = this;
    const end = cells.length;
    let { size } = this;
    for (let at = 0; at < length; at++) {
      const low = halves[2 * at]!;
      const high = halves[2 * at + 1]!;
      let cell = numbers[from + at]!;
      let value = cells[cell + 2]!;
      while (value !== 0 && (cells[cell] !== low || cells[cell + 1] !== high)) {
        if ((cell += CELL) === end) cell = 0;
        value = cells[cell + 2]!;
      }
      if (value === 0) {
        cells[cell] = low;
        cells[cell + 1] = high;
        cells[cell + 2] = value = ++size;
      }
      numbers[from + at] = value - 1;
    }
    this.size = size;
  }

  private homeOf(low: number, high: number): number {
    // The top bits choose the cell, so that a table which doubles is copied in order.
    const hash = Math.imul(low ^ Math.imul(high, 0x85ebca6b), 0x9e3779b1);
    return Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35) >>> Math.clz32(this.mask);
  }

  /** The key's cell, or the empty one where it would go. */
  private find(low: number, high: number): number {
    const { cells, mask } = this;
    for (let at = this.homeOf(low, high); ; at = (at + 1) & mask) {
      const cell = at * CELL;
      if (cells[cell + 2] === 0 || (cells[cell] === low && cells[cell + 1] === high)) return at;
    }
  }

  private place(low: number, high: number, value: number): void {
    const cell = this.find(low, high) * CELL;
    this.cells[cell] = low;
    this.cells[cell + 1] = high;
    this.cells[cell + 2] = value;
  }

  private grow(): void {
    const old = this.cells;
    this.cells = writtenZeros(old.length * 2);
    this.mask = this.mask * 2 + 1;
    for (let cell = 0; cell < old.length; cell += CELL) {
      if (old[cell + 2] !== 0) this.place(old[cell]!, old[cell + 1]!, old[cell + 2]!);
    }
  }
}
