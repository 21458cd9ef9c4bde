import { FIRST_LENGTH, NO_SLOT, withRoom } from "../../support/columns.js";
import type { Policy } from "./policy.js";
import { SlotQueue } from "./slot-queue.js";

/** A hand moves from old objects to new. It spares, once, those used since it last passed. */
export class Sieve implements Policy {
  private readonly queue = new SlotQueue();
  private visited = new Uint8Array(FIRST_LENGTH);
  private hand = NO_SLOT;

  added(slot: number): void {
    this.visited = withRoom(this.visited, slot);
    this.visited[slot] = 0;
    this.queue.push(slot);
  }

  used(slot: number): void {
    this.visited[slot] = 1;
  }

  removed(slot: number): void {
    if (slot === this.hand) this.hand = this.queue.after(slot);
    this.queue.remove(slot);
  }

  chooseVictim(): number {
    // Each step undoes one use, so the steps cost a constant for each request.
    for (; ; this.hand = this.queue.after(this.hand)) {
      if (this.hand === NO_SLOT) this.hand = this.queue.oldest;
      if (!this.visited[this.hand]) return this.hand;
      this.visited[this.hand] = 0;
    }
  }
}
