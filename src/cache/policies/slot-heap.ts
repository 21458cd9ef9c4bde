import { FIRST_LENGTH, withRoom } from "../../support/columns.js";

/** Slots by their worth; of equals, the one set longest ago is less. The shared `Heap` cannot move an entry. */
export class SlotHeap {
  private readonly heap: number[] = [];
  private places = new Int32Array(FIRST_LENGTH);
  private worth = new Float64Array(FIRST_LENGTH);
  private lastSet = new Float64Array(FIRST_LENGTH);
  private clock = 0;

  get least(): number {
    return this.heap[0]!;
  }

  worthOf(slot: number): number {
    return this.worth[slot]!;
  }

  add(slot: number, worth: number): void {
    this.places = withRoom(this.places, slot);
    this.worth = withRoom(this.worth, slot);
    this.lastSet = withRoom(this.lastSet, slot);
    this.places[slot] = this.heap.push(slot) - 1;
    this.set(slot, worth);
  }

  set(slot: number, worth: number): void {
    this.worth[slot] = worth;
    this.lastSet[slot] = this.clock++;
    this.settle(slot, this.places[slot]!);
  }

  remove(slot: number): void {
    const last = this.heap.pop()!;
    if (last !== slot) this.settle(last, this.places[slot]!);
  }

  private leavesBefore(a: number, b: number): boolean {
    const { worth, lastSet } = this;
    return worth[a]! < worth[b]! || (worth[a] === worth[b] && lastSet[a]! < lastSet[b]!);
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
