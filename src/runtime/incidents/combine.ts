// Figures over several incidents. What is unknown of one is unknown of all.

export function mostOf<Item>(items: Item[], value: (item: Item) => number | null): number | null {
  let most: number | null = null;
  for (const item of items) {
    const own = value(item);
    if (own === null) return null;
    most = Math.max(most ?? own, own);
  }
  return most;
}

/** Drops the binary noise of subtracting times. */
export function toMillisecond(seconds: number): number {
  return Math.round(seconds * 1000) / 1000;
}
