import { FIRST_LENGTH, withRoom } from "../../support/columns.js";
import { Random } from "../../support/random.js";
import type { StoredObjects, Policy } from "./policy.js";

/** Evicts any object, each with the same chance. */
export class RandomChoice implements Policy {
  private readonly random: Random;
  private readonly slots: number[] = [];
  private positions = new Int32Array(FIRST_LENGTH);

  constructor(_: StoredObjects, seed: number) {
    this.random = new Random(seed, 0xcace);
  }

  added(slot: number): void {
    this.positions = withRoom(this.positions, slot);
    this.positions[slot] = this.slots.push(slot) - 1;
  }

  used(): void {}

  removed(slot: number): void {
    const last = this.slots.pop()!;
    if (last === slot) return;
    const position = this.positions[slot]!;
    this.slots[position] = last;
    this.positions[last] = position;
  }

  chooseVictim(): number {
    return this.slots[this.random.below(this.slots.length)]!;
  }
}
