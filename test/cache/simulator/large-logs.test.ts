// What only a log of several runs reaches: the first pass during the reading, and the two threads.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { simulateTrace } from "../../../src/cache/simulator/simulate.js";
import { Random } from "../../../src/support/random.js";
import { SideThread } from "../../../src/support/side-thread.js";
import { openLog } from "../../../src/traces/open-log.js";

const folder = mkdtempSync(join(tmpdir(), "polyrun-large-"));
afterAll(() => rmSync(folder, { recursive: true }));
afterEach(() => vi.restoreAllMocks());

/** A tenth of the records are a little late, and an object's size varies. */
function madeTrace(count, change = () => {}) {
  const random = new Random(5);
  const records = Array.from({ length: count }, (_, at) => {
    const id = random.below(random.below(2) ? 3000 : 400_000);
    const time = 1000 + Math.floor(at / 100) - (random.below(10) ? 0 : random.below(9));
    return { time, id, size: 1 + (id % 5000) + random.below(3) * 700 };
  });
  change(records);
  const words = new Int32Array(6 * count).fill(-1);
  records.forEach(({ time, id, size }, at) => words.set([time, id, 0, size], 6 * at));
  const path = join(folder, "trace.bin");
  writeFileSync(path, words);
  return { path, records: records.sort((one, other) => one.time - other.time) };
}

/** A hit leaves the object's older place in the queue void. */
function lruHits(records, capacity) {
  const [sizes, places] = [new Int32Array(400_000), new Int32Array(400_000).fill(-1)];
  for (const { id, size } of records) sizes[id] = Math.max(sizes[id], size);
  let [hits, used, oldest] = [0, 0, 0];
  records.forEach(({ id }, at) => {
    if (places[id] >= 0) hits++;
    else used += sizes[id];
    for (places[id] = at; used > capacity; oldest++) {
      const victim = records[oldest].id;
      if (places[victim] !== oldest) continue;
      places[victim] = -1;
      used -= sizes[victim];
    }
  });
  return hits;
}

test("the threads give the figures that one thread gives, and those of a naive LRU cache", async () => {
  const { path, records } = madeTrace(270_000);
  const options = { policies: ["belady", "lru"], capacities: [1e6, 4e6, 2e7, 1e8] };
  const { startsWithin } = SideThread.prototype;
  const starts = vi.spyOn(SideThread.prototype, "startsWithin");
  const posts = vi.spyOn(SideThread.prototype, "post");
  starts.mockImplementation(function () {
    return startsWithin.call(this, 30_000);
  });
  const threaded = await simulateTrace(path, options);
  expect(new Set(posts.mock.contexts).size).toBe(2);
  expect(threaded.results.slice(4).map(({ hits }) => hits)).toEqual(
    options.capacities.map((capacity) => lruHits(records, capacity)),
  );

  starts.mockReturnValue(false);
  expect(await simulateTrace(path, options)).toEqual(threaded);
});

test.each([
  ["a little late", true, () => {}],
  ["later than a whole run", false, (records) => (records.at(-1).time = 995)],
  ["newest first", false, (records) => records.forEach((record, at) => (record.time = 1e6 - at))],
])("a log with requests that are %s is surveyed in its true order", async (_, previewed, change) => {
  const { path, records } = madeTrace(140_000, change);
  const shown = [];
  const log = await openLog([path], {
    urls: false,
    preview: (lines) => shown.push(...lines.sizes.subarray(0, lines.length)),
  });
  log.close();
  expect(log.previewed).toBe(previewed);
  if (previewed) expect(shown.join()).toBe(records.map(({ size }) => size).join());
  const { results } = await simulateTrace(path, { capacities: [4e6] });
  expect(results[0].hits).toBe(lruHits(records, 4e6));
});

test("a small log starts no thread", async () => {
  const closes = vi.spyOn(SideThread.prototype, "close");
  await simulateTrace(madeTrace(20_000).path);
  expect(closes).not.toHaveBeenCalled();
});

test("a thread that dies does not keep its owner waiting", () => {
  const thread = new SideThread("numbering-thread.js");
  expect(thread.startsWithin(30_000)).toBe(true);
  thread.worker.terminate();
  thread.post({ count: 0 }, () => {});
  expect(() => thread.waitUntil(0)).toThrow("has ended");
  thread.close();
});

test("the error of a job reaches the thread's owner", () => {
  const thread = new SideThread("numbering-thread.js");
  expect(thread.startsWithin(30_000)).toBe(true);
  thread.post({ count: 1 }, () => {});
  expect(() => thread.waitUntil(0)).toThrow(TypeError);
  thread.close();
});
