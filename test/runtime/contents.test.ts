// The figures of each content, against what a cache counted itself.
import { beforeAll, describe, expect, test } from "vitest";
import { resultsCsv } from "../../src/report/export/csv.js";
import { findMetric, measure } from "../../src/results/metrics.js";
import { Stats } from "../../src/results/stats.js";
import { GroupBuffer } from "../../src/runtime/attribution/group-buffer.js";
import { faultyProxy } from "../support/faulty-proxy.js";
import { useVirtualTime } from "../support/virtual-time.js";
import { run, sum, workload } from "../support/workloads.js";

useVirtualTime();

const TEXT = workload({
  before: `Content image = { kind = "an image.v2"; size = const(300Byte); cachable = 100%; mime.prefixes = ["img/"]; };`,
  content: `kind = "page"; size = const(1KB);`,
  server: "contents = [page, image]; xact_think = const(20msec);",
  robot: "req_inter_arrival = const(100msec); recurrence = 70%;",
  goal: "xactions = 200",
});

describe("a cache that stores only images, and fails one page", () => {
  const own = { page: { requests: 0, hits: 0, fetches: 0 }, image: { requests: 0, hits: 0, fetches: 0 } };
  let result;

  beforeAll(async () => {
    const copies = new Map();
    const proxy = await faultyProxy(async ({ request: { url }, fetch, send, socket }) => {
      const counts = url.includes("img/") ? own.image : own.page;
      if (++counts.requests === 5 && counts === own.page) return socket.end("nonsense\r\n\r\n");
      counts[copies.has(url) ? "hits" : "fetches"]++;
      const reply = copies.get(url) ?? (await fetch());
      if (counts === own.image) copies.set(url, reply);
      send(reply);
    });
    const limits = ["contents.page.hitRatio>10%", "total.contents.an image.v2.hit.p95<5ms"];
    ({ result } = await run(TEXT, [
      "--proxy",
      proxy.address,
      ...limits.flatMap((text) => ["--threshold", text]),
    ]));
  });

  test("has the cache's own counts for each content, and they add up", () => {
    const { contents, ...whole } = result.total;
    expect(
      contents.map(({ name, requests, hits, origin }) => ({
        name,
        requests,
        hits,
        fetches: origin.requests,
      })),
    ).toEqual([
      { name: "page", ...own.page },
      { name: "an image.v2", ...own.image },
    ]);
    expect(contents.map(({ errors }) => sum(Object.values(errors)))).toEqual([1, 0]);
    expect(contents[1].offload).toBe(1 - own.image.fetches / own.image.requests);
    expect(contents[1].offeredHits).toBe(own.image.hits);
    expect(contents[1].bytes).toBe(300 * own.image.requests);
    expect(contents.map(({ responseMs }) => responseMs.p50 > 20)).toEqual([true, false]);
    for (const field of ["gets", "bytes", "offeredHits"])
      expect(sum(contents.map((content) => content[field]))).toBe(whole[field]);
  });

  test("is judged and exported by content", () => {
    expect(result.thresholds.map(({ passed }) => passed)).toEqual([false, true]);
    expect(measure(result.total, findMetric("contents.video.hitRatio"))).toBeNull();
    const [titles, row] = resultsCsv([{ target: { name: "edge" }, name: "run", result }]).split("\n");
    expect(row.split(",")[titles.split(",").indexOf("contents.an image.v2.hits")]).toBe(`${own.image.hits}`);
  });
});

test.for([
  ["contents.pagee.hits>0", /no content has the kind "pagee".*page/s],
  ["contents.page.lag.p99<1ms", /not measured for each content/],
  ["page.hitRatio>1%", /contents\.page\.hitRatio/],
])("the threshold %s is refused before any load", async ([threshold, message]) => {
  const { code, stderr } = await run(TEXT, ["--direct", "--threshold", threshold]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test("without a proxy, each content has its offered hits and no offload", async () => {
  const { total } = await run(TEXT, ["--direct"]);
  expect(sum(total.contents.map(({ offeredHits }) => offeredHits))).toBe(total.offeredHits);
  expect(total.contents.map(({ offload }) => offload)).toEqual([0, 0]);
});

test("a day's journal holds the times of a group a few dozen times, and loses nothing", () => {
  const [buffer, saved] = [new GroupBuffer(), new Stats()];
  let withTimes = 0;
  for (let to = 60; to <= 86_400; to += 60) {
    const page = { counts: { replies: 1 }, timings: { response: { sum: 5, max: 5, buckets: [5, 1] } } };
    const tally = { groups: [["contents", "page", page]] };
    const [due] = buffer.take({ to, tallies: [{ phase: 0, target: 0, tally }] }, to === 86_400).tallies;
    saved.add(due.tally);
    if (due.tally.groups[0][2].timings.response) withTimes++;
  }
  const { counts, timings } = saved.group("contents", "page");
  expect([counts.replies, timings.response.count]).toEqual([1440, 1440]);
  expect(withTimes).toBeLessThan(40);
});
