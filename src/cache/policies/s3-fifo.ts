import { FIRST_LENGTH, NO_SLOT, withRoom } from "../../support/columns.js";
import { Store } from "../store.js";
import { Fifo } from "./fifo.js";
import type { StoredObjects, Policy } from "./policy.js";
import { SlotQueue } from "./slot-queue.js";

const SMALL_SHARE = 0.1;
const USES_TO_STAY = 2;
const MOST_USES = 3;

/**
 * New objects enter a small queue, and move on to the main one only if used twice there. The rest leave
 * a ghost, their key, and go straight to the main queue if they return. In the main queue an object
 * goes round once more for each use, up to three.
 */
export class S3Fifo implements Policy {
  private readonly small = new SlotQueue();
  private readonly main = new SlotQueue();
  private readonly ghosts: Store;
  private smallBytes = 0;
  private uses = new Uint8Array(FIRST_LENGTH);
  private inMain = new Uint8Array(FIRST_LENGTH);

  constructor(private readonly holdings: StoredObjects) {
    this.ghosts = new Store(Fifo, holdings.capacity * (1 - SMALL_SHARE));
  }

  added(slot: number): void {
    this.uses = withRoom(this.uses, slot);
    this.inMain = withRoom(this.inMain, slot);
    this.enter(slot, this.ghosts.remove(this.holdings.keyAt(slot)));
  }

  used(slot: number): void {
    if (this.uses[slot]! < MOST_USES) this.uses[slot]!++;
  }

  removed(slot: number): void {
    if (this.inMain[slot]) return this.main.remove(slot);
    this.small.remove(slot);
    this.smallBytes -= this.holdings.sizeAt(slot);
  }

  chooseVictim(): number {
    const { small, main, uses, holdings } = this;
    if (this.smallBytes >= holdings.capacity * SMALL_SHARE || main.oldest === NO_SLOT) {
      for (let slot = small.oldest; slot !== NO_SLOT; slot = small.oldest) {
        if (uses[slot]! < USES_TO_STAY) {
          this.ghosts.put(holdings.keyAt(slot), Math.max(1, holdings.sizeAt(slot)));
          return slot;
        }
        this.removed(slot);
        this.enter(slot, true);
      }
    }
    while (uses[main.oldest]! > 0) {
      uses[main.oldest]!--;
      main.renew(main.oldest);
    }
    return main.oldest;
  }

  private enter(slot: number, inMain: boolean): void {
    this.uses[slot] = 0;
    this.inMain[slot] = Number(inMain);
    (inMain ? this.main : this.small).push(slot);
    if (!inMain) this.smallBytes += this.holdings.sizeAt(slot);
  }
}
