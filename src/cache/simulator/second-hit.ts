import { NO_SLOT } from "../../support/columns.js";
import { newSlotTable, type SlotTable } from "../slot-table.js";

/** Lets an object be stored from its second request on. It forgets no key, like a Bloom filter with no error. */
export class SecondHit {
  private readonly seen: SlotTable;

  constructor(keyCount: number | undefined) {
    this.seen = newSlotTable(keyCount);
  }

  /** Is asked once for each request that would store the object. */
  admits(key: number): boolean {
    if (this.seen.get(key) !== NO_SLOT) return true;
    this.seen.add(key, 0);
    return false;
  }
}
