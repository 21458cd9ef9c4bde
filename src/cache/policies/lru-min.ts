import { FIRST_LENGTH, withRoom } from "../../support/columns.js";
import type { StoredObjects, Policy } from "./policy.js";

const VACANT = -1;

/**
 * To make room for S bytes, evicts the least recently used objects of at least S/2 bytes; when none is
 * left, of at least S/4, and so on.
 *
 * Objects stand in a row in order of last use, under a binary tree that holds the largest size below
 * each node. The oldest object of at least some size is then one descent away.
 */
export class LruMin implements Policy {
  /** Node n has children 2n and 2n+1; the row's sizes are the second half. */
  private largest = new Float64Array(2 * FIRST_LENGTH).fill(VACANT);
  private row = new Int32Array(FIRST_LENGTH);
  private rowEnd = 0;
  private places = new Int32Array(FIRST_LENGTH);

  constructor(private readonly holdings: StoredObjects) {}

  added(slot: number): void {
    if (this.rowEnd === this.row.length) this.closeGaps();
    this.places = withRoom(this.places, slot);
    this.places[slot] = this.rowEnd;
    this.row[this.rowEnd] = slot;
    this.setSize(this.rowEnd++, this.holdings.sizeAt(slot));
  }

  used(slot: number): void {
    this.removed(slot);
    this.added(slot);
  }

  removed(slot: number): void {
    this.setSize(this.places[slot]!, VACANT);
  }

  chooseVictim(size: number): number {
    const { largest, row } = this;
    let least = largest[1]! > 0 ? size / 2 : 0;
    while (least > largest[1]!) least /= 2;
    let node = 1;
    while (node < row.length) node = largest[2 * node]! >= least ? 2 * node : 2 * node + 1;
    return row[node - row.length]!;
  }

  private setSize(place: number, size: number): void {
    const { largest } = this;
    for (let node = this.row.length + place; node > 0 && largest[node] !== size; node >>= 1) {
      largest[node] = size;
      size = Math.max(size, largest[node ^ 1]!);
    }
  }

  /** Leaves at least half of the row free, so that its cost is a constant for each use. */
  private closeGaps(): void {
    const held = this.row.filter((_, place) => this.largest[this.row.length + place] !== VACANT);
    const length = 2 * held.length > this.row.length ? 2 * this.row.length : this.row.length;
    const largest = (this.largest = new Float64Array(2 * length).fill(VACANT));
    this.row = new Int32Array(length);
    this.row.set(held);
    this.rowEnd = held.length;
    held.forEach((slot, place) => {
      this.places[slot] = place;
      largest[length + place] = this.holdings.sizeAt(slot);
    });
    for (let node = length - 1; node > 0; node--) {
      largest[node] = Math.max(largest[2 * node]!, largest[2 * node + 1]!);
    }
  }
}
