import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { KeyTable } from "../../src/support/key-table.js";
import { parsePolicy, POLICIES, POLICY_NAMES } from "../../src/cache/policies/names.js";
import { Store } from "../../src/cache/store.js";
import { Random } from "../../src/support/random.js";
import { NAIVE } from "./naive-caches.js";

function request(store, key, size) {
  const slot = store.find(key);
  if (slot >= 0) store.use(slot);
  else store.put(key, size);
  return slot >= 0;
}

/** Requests and a few removals, skewed so that some objects are used often. */
function* steps(seed, objects, largest) {
  const random = new Random(seed);
  const sizes = Array.from({ length: objects }, () => Math.floor(random.next() ** 3 * largest));
  for (let step = 0; step < 1200; step++) {
    const object = Math.floor(random.next() ** 2 * objects);
    yield {
      key: 2 ** 53 - 1 - object * (2 ** 32 + (seed & 1)),
      size: sizes[object],
      remove: random.chance(0.03),
    };
  }
}

const scenario = fc.record({
  seed: fc.nat(),
  objects: fc.integer({ min: 1, max: 400 }),
  largest: fc.constantFrom(2, 9, 100, 3000),
  capacity: fc.integer({ min: 0, max: 2500 }),
});

describe.each(Object.keys(NAIVE))("%s", (name) => {
  test("matches a naive implementation at every step", () => {
    const agrees = ({ seed, objects, largest, capacity }) => {
      const store = new Store(POLICIES[name], capacity);
      const naive = new NAIVE[name](capacity);
      for (const { key, size, remove } of steps(seed, objects, largest)) {
        if (remove) {
          store.remove(key);
          naive.remove(key);
        } else if (request(store, key, size) !== naive.request(key, size)) return false;
        if (store.bytes !== naive.bytes || store.objects !== naive.items.length) return false;
      }
      return true;
    };
    fc.assert(fc.property(scenario, agrees), { seed: 1, numRuns: 50 });
  });
});

describe.each(POLICY_NAMES.filter((name) => name !== "none"))("%s", (name) => {
  test("lets an object larger than the cache pass, and evicts nothing for it", () => {
    const store = new Store(POLICIES[name], 100);
    store.put(1, 100);
    expect(store.put(2, 101)).toBe(-1);
    expect([store.find(1), store.bytes]).toEqual([0, 100]);
  });

  test("keeps to a limit on objects, even empty ones", () => {
    const store = new Store(POLICIES[name], 100, { maxObjects: 5 });
    for (let key = 0; key < 200; key++) store.put(key, key < 100 ? 0 : 1);
    expect(store.objects).toBe(5);
  });
});

test("lru-min takes the oldest object of half the size, then of a quarter", () => {
  const evicted = [];
  const store = new Store(POLICIES["lru-min"], 100, { evicted: (slot) => evicted.push(store.keyAt(slot)) });
  for (const size of [9, 10, 19, 20, 8, 7, 6, 5, 4, 3, 2, 1]) store.put(size, size);
  store.put(1000, 40);
  expect(evicted).toEqual([20, 10, 19]);
});

test("none stores nothing", () => {
  const store = new Store(POLICIES.none, 100);
  expect([request(store, 1, 0), request(store, 1, 0)]).toEqual([false, false]);
});

test("random evicts each object with the same chance", () => {
  const victims = new Array(10).fill(0);
  for (let seed = 0; seed < 5000; seed++) {
    const store = new Store(POLICIES.random, 10, { seed, evicted: (slot) => victims[store.keyAt(slot)]++ });
    for (let key = 0; key <= 10; key++) store.put(key, 1);
  }
  // Chi-squared with 9 degrees of freedom passes 27.9 once in a thousand.
  expect(victims.reduce((sum, count) => sum + (count - 500) ** 2 / 500, 0)).toBeLessThan(27.9);
});

test("the key table behaves as a Map", () => {
  const agrees = (seed) => {
    const [table, map] = [new KeyTable(), new Map()];
    let slot = 0;
    for (const { key } of steps(seed, 500, 1)) {
      if (table.get(key) !== (map.get(key) ?? -1)) return false;
      if (map.delete(key)) table.delete(key);
      else table.add(key, map.set(key, slot++).get(key));
    }
    return table.size === map.size;
  };
  fc.assert(fc.property(fc.nat(), agrees), { seed: 1, numRuns: 50 });
});

test("a policy's name is read in any case, and an unknown one is refused", () => {
  expect(parsePolicy("LRU-MIN", "--policy")).toBe("lru-min");
  expect(() => parsePolicy("toString", "--policy")).toThrow('--policy: "toString" is not a policy');
});
