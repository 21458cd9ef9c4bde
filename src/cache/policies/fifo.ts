import type { Policy } from "./policy.js";
import { SlotQueue } from "./slot-queue.js";

/** Evicts the object that came first, however much it is used. */
export class Fifo implements Policy {
  private readonly queue = new SlotQueue();

  added(slot: number): void {
    this.queue.push(slot);
  }

  used(): void {}

  removed(slot: number): void {
    this.queue.remove(slot);
  }

  chooseVictim(): number {
    return this.queue.oldest;
  }
}
