import { FIRST_LENGTH, withRoom } from "../../support/columns.js";
import type { StoredObjects, Policy } from "./policy.js";
import { SlotHeap } from "./slot-heap.js";

/**
 * Greedy-Dual-Size-Frequency: evicts the object of least worth, and of equals the least recently used.
 * Worth is requests / size, plus the worth of the last victim, which lets old favourites age out.
 */
export class Gdsf implements Policy {
  private readonly heap = new SlotHeap();
  private requests = new Float64Array(FIRST_LENGTH);
  private inflation = 0;

  constructor(private readonly holdings: StoredObjects) {}

  added(slot: number): void {
    this.requests = withRoom(this.requests, slot);
    this.requests[slot] = 1;
    this.heap.add(slot, this.worthOf(slot));
  }

  used(slot: number): void {
    this.requests[slot]!++;
    this.heap.set(slot, this.worthOf(slot));
  }

  removed(slot: number): void {
    this.heap.remove(slot);
  }

  chooseVictim(): number {
    const slot = this.heap.least;
    this.inflation = this.heap.worthOf(slot);
    return slot;
  }

  private worthOf(slot: number): number {
    return this.inflation + this.requests[slot]! / Math.max(1, this.holdings.bodySizeAt(slot));
  }
}
