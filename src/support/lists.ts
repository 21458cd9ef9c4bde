// Look-ups in lists that may be long.

/** As `Map.groupBy`, which Node 20 lacks. */
export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** The item with the greatest score, and of equal ones the first. There must be at least one. */
export function maxBy<Item>(items: Item[], scoreOf: (item: Item) => number): Item {
  return items.reduce((best, item) => (scoreOf(item) > scoreOf(best) ? item : best));
}

/** Finds an item by its name, in a list that will not change. Of several with one name, it gives the first. */
export function finderOf<Item extends { name: string }>(items: Item[]): (name: string) => Item | undefined {
  const groups = groupBy(items, ({ name }) => name);
  return (name) => groups.get(name)?.[0];
}

/** The position of the first of `sorted` that is at least `value`, or its length if none is. */
export function firstAtLeast(sorted: ArrayLike<number>, value: number): number {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = (low + high) >> 1;
    if (value <= sorted[middle]!) high = middle;
    else low = middle + 1;
  }
  return low;
}
