import type { Policy } from "./policy.js";

/** No cache at all: the baseline. */
export class None implements Policy {
  readonly storesNothing = true;

  added(): void {}

  used(): void {}

  removed(): void {}

  chooseVictim(): number {
    throw new Error("a cache that stores nothing has nothing to evict");
  }
}
