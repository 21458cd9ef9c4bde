import { FIRST_LENGTH, withRoom } from "../../support/columns.js";
import type { Policy } from "./policy.js";
import { SlotQueue } from "./slot-queue.js";

/** Evicts the oldest object, but one that was used since its last turn goes round again. */
export class ClockPolicy implements Policy {
  private readonly queue = new SlotQueue();
  private referenced = new Uint8Array(FIRST_LENGTH);

  added(slot: number): void {
    this.referenced = withRoom(this.referenced, slot);
    this.referenced[slot] = 0;
    this.queue.push(slot);
  }

  used(slot: number): void {
    this.referenced[slot] = 1;
  }

  removed(slot: number): void {
    this.queue.remove(slot);
  }

  chooseVictim(): number {
    const { queue, referenced } = this;
    while (referenced[queue.oldest]) {
      referenced[queue.oldest] = 0;
      queue.renew(queue.oldest);
    }
    return queue.oldest;
  }
}
