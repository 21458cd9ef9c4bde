import type { Policy } from "./policy.js";
import { SlotQueue } from "./slot-queue.js";

/** Evicts the least recently used object. */
export class Lru implements Policy {
  private readonly byLastUse = new SlotQueue();

  added(slot: number): void {
    this.byLastUse.push(slot);
  }

  used(slot: number): void {
    this.byLastUse.renew(slot);
  }

  removed(slot: number): void {
    this.byLastUse.remove(slot);
  }

  chooseVictim(): number {
    return this.byLastUse.oldest;
  }
}
