import { NO_SLOT, withRoom, writtenZeros } from "../support/columns.js";
import { KeyTable } from "../support/key-table.js";

export type SlotTable = KeyTable | NumberTable;

/** `keyCount` promises that keys are numbers from 0, and about so many. They then need no hashing. */
export function newSlotTable(keyCount?: number): SlotTable {
  return keyCount === undefined ? new KeyTable() : new NumberTable(keyCount);
}

/** A `KeyTable` for small keys. */
class NumberTable {
  size = 0;
  /** Keeps the compiler from dropping the loads of `prefetch`. */
  prefetched = 0;
  /** Each key's slot plus one. */
  private slots: Int32Array;

  constructor(keyCount: number) {
    this.slots = writtenZeros(keyCount);
  }

  get(key: number): number {
    return key < this.slots.length ? this.slots[key]! - 1 : NO_SLOT;
  }

  prefetch(keys: Float64Array | Int32Array, count: number, from = 0): void {
    const { slots } = this;
    let sum = 0;
    for (let at = from; at < from + count; at++) if (keys[at]! < slots.length) sum ^= slots[keys[at]!]!;
    this.prefetched = sum;
  }

  add(key: number, slot: number): void {
    this.size++;
    if (key >= this.slots.length) this.slots = withRoom(this.slots, key + 1);
    this.slots[key] = slot + 1;
  }

  /** For a key that is there. Unlike a read, a write does not wait for memory. */
  drop(key: number): void {
    this.size--;
    this.slots[key] = 0;
  }

  delete(key: number): number {
    const slot = this.get(key);
    if (slot !== NO_SLOT) this.drop(key);
    return slot;
  }
}
