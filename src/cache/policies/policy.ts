/** What a policy may know of its cache. */
export interface StoredObjects {
  readonly capacity: number;
  keyAt(slot: number): number;
  sizeAt(slot: number): number;
}

/** Decides which object leaves a full cache. Objects are known by their slots in a `Store`. */
export interface Policy {
  readonly storesNothing?: boolean;
  added(slot: number): void;
  /** The object answered a request. */
  used(slot: number): void;
  /** The object has left: evicted, replaced or invalidated. */
  removed(slot: number): void;
  /** The next to go, to make room for an object of `size` bytes. The cache is not empty. */
  chooseVictim(size: number): number;
}

export type PolicyClass = new (holdings: StoredObjects, seed: number) => Policy;
