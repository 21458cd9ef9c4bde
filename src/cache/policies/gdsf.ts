import { FIRST_LENGTH, withRoom } from "../../support/columns.js";
import type { StoredObjects, Policy } from "./policy.js";

/**
 * Greedy-Dual-Size-Frequency: evicts the object of least worth, and of equals the least recently used.
 * Worth is requests / size, plus the worth of the last victim, which lets old favourites age out.
 */
export class Gdsf implements Policy {
  /** A binary min-heap. The shared `Heap` cannot move or remove an entry. */
  private readonly heap: number[] = [];
  private places = new Int32Array(FIRST_LENGTH);
  private worth = new Float64Array(FIRST_LENGTH);
  private requests = new Float64Array(FIRST_LENGTH);
  private lastUse = new Float64Array(FIRST_LENGTH);
  private inflation = 0;
  private clock = 0;

  constructor(private readonly holdings: StoredObjects) {}

  added(slot: number): void {
    this.places = withRoom(this.places, slot);
    this.worth = withRoom(this.worth, slot);
    this.requests = withRoom(this.requests, slot);
    this.lastUse = withRoom(this.lastUse, slot);
    this.requests[slot] = 0;
    this.places[slot] = this.heap.push(slot) - 1;
    this.used(slot);
  }

  used(slot: number): void {
    this.worth[slot] = this.inflation + ++this.requests[slot]! / Math.max(1, this.holdings.sizeAt(slot));
    this.lastUse[slot] = this.clock++;
    this.settle(slot, this.places[slot]!);
  }

  removed(slot: number): void {
    const last = this.heap.pop()!;
    if (last !== slot) this.settle(last, this.places[slot]!);
  }

  chooseVictim(): number {
    const slot = this.heap[0]!;
    this.inflation = this.worth[slot]!;
    return slot;
  }

  private leavesBefore(a: number, b: number): boolean {
    const { worth, lastUse } = this;
    return worth[a]! < worth[b]! || (worth[a] === worth[b] && lastUse[a]! < lastUse[b]!);
  }

  /** Moves `slot` from `place` up or down to where it belongs. */
  private settle(slot: number, place: number): void {
    const { heap } = this;
    while (place > 0 && this.leavesBefore(slot, heap[(place - 1) >> 1]!)) {
      this.put(heap[(place - 1) >> 1]!, place);
      place = (place - 1) >> 1;
    }
    for (let child = 2 * place + 1; child < heap.length; child = 2 * place + 1) {
      if (child + 1 < heap.length && this.leavesBefore(heap[child + 1]!, heap[child]!)) child++;
      if (!this.leavesBefore(heap[child]!, slot)) break;
      this.put(heap[child]!, place);
      place = child;
    }
    this.put(slot, place);
  }

  private put(slot: number, place: number): void {
    this.heap[place] = slot;
    this.places[slot] = place;
  }
}
