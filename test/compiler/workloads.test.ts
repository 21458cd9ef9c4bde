import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { compile, compileText } from "../../src/compiler/compile.js";
import { estimate } from "../../src/plan/estimate.js";
import { blocksOf, PAGES } from "../manual/pages.js";
import { codesOf, planFrom } from "../support/pgl.js";

const load = async (name, params = {}) => planFrom(await compile(`workloads/${name}.pg`, { params }));
const rows = ({ phases }) =>
  phases.map(({ name, rate, recurrence, goal, measured }) => [
    name,
    rate.from,
    rate.to,
    recurrence.from,
    recurrence.to,
    goal.seconds ?? goal.fillBytes,
    measured,
  ]);

test.each(readdirSync("workloads").filter((name) => name.endsWith(".pg")))(
  "%s needs no flags, earns no warning, and stays on loopback",
  async (name) => {
    const { plan, diagnostics, params } = await compile(`workloads/${name}`);
    expect(diagnostics).toEqual([]);
    expect(params.filter(({ doc }) => doc === "")).toEqual([]);
    for (const { host } of [...plan.servers, ...plan.robots].flatMap(({ addresses }) => addresses))
      expect(host).toBe("127.0.0.1");
  },
);

test("WebAxe-1 is the published table", async () => {
  const plan = await load("webaxe-1", { peak: 500, fill_rate: 200, cache_size: "3GB" });
  expect(rows(plan)).toEqual([
    ["warm", 0, 200, 0.05, 0.05, 300, false],
    ["fill", 200, 200, 0.05, 0.05, 6 * 2 ** 30, true],
    ["link", 200, 500, 0.95, 0.95, 300, true],
    ["top1", 500, 500, 0.95, 0.95, 3600, true],
    ["dec", 500, 50, 0.95, 0.95, 300, true],
    ["idle", 50, 50, 0.95, 0.95, 600, true],
    ["inc", 50, 500, 0.95, 0.95, 300, true],
    ["top2", 500, 500, 0.95, 0.95, 3600, true],
    ["cool", 500, 0, 0.95, 0.95, 60, false],
  ]);
  expect(plan.phases.find(({ headline }) => headline).name).toBe("top2");
});

test.each([
  [3, 0.3, true],
  [333, 33.3, true],
  [500, 49, false],
  [500, 501, false],
])("at a peak of %d, a fill rate of %d is allowed: %s", async (peak, fill_rate, allowed) => {
  expect(codesOf(await compile("workloads/webaxe-1.pg", { params: { peak, fill_rate } }))).toEqual(
    allowed ? [] : ["requirement"],
  );
});

test.each(["webaxe-1", "webaxe-3", "webaxe-4", "polymix-1", "polymix-2", "polymix-3", "polymix-4"])(
  "%s peaks at exactly --peak",
  async (name) => {
    for (const peak of [0.1, 7, 333.3, 20_000]) {
      expect((await load(name, { peak })).phases.find(({ headline }) => headline).rate).toEqual({
        from: peak,
        to: peak,
      });
    }
  },
);

test("PolyMix-1 is the bake-off's run", async () => {
  const plan = await load("polymix-1");
  expect(rows(plan)).toEqual([
    ["warm", 100, 100, 0.6875, 0.6875, 360, false],
    ["meas", 100, 100, 0.6875, 0.6875, 3240, true],
    ["cool", 100, 0, 0.6875, 0.6875, 60, false],
  ]);
  // By Little's law, 45 misses a second hold 136 connections: with no negative delay, the mean is 3.013 s.
  expect(estimate(plan).total).toMatchObject({
    seconds: 3660,
    offeredHitRatio: expect.closeTo(0.55, 9),
    bandwidth: expect.closeTo(100 * 13 * 1024, 3),
    connections: 136,
  });
  expect((await load("polymix-1", { popularity: "zipf" })).robots[0].behavior.popularity.model).toEqual({
    kind: "zipf",
    skew: 1,
  });
});

test("WebAxe-1's fill and working set follow from its mix", async () => {
  // Per direct request: HTML, downloads, others, and the 4.45 images of each page. Sizes are in KB.
  const mix = [
    [15, 8.5, 0.9],
    [0.5, 300, 0.95],
    [19.5, 25, 0.72],
    [15 * 4.45, 4.5, 0.8],
  ];
  const sum = (term) =>
    mix.reduce((total, [count, size, cachable]) => total + count * term(size * 1024, cachable), 0);
  const cachableBytes = sum((size, cachable) => size * cachable);
  const plan = await load("webaxe-1");
  const fillSeconds = 2 ** 31 / ((100 * 0.95 * cachableBytes) / sum(() => 1));
  // The formula counts the images whose links do not fit in a small page, which makes its fill 1% longer.
  expect(estimate(plan).phases[1].seconds / fillSeconds).toBeCloseTo(0.99, 2);
  expect(
    (plan.workingSet.objects * cachableBytes) / sum((_, cachable) => cachable) / (100 * 2 ** 20),
  ).toBeCloseTo(1, 1);
});

test("WPB offers a quarter of its requests as hits, and has its modes", async () => {
  const { phases, total } = estimate(await load("wpb"));
  expect([phases[0].seconds, phases[1].seconds, total.offeredHitRatio]).toEqual(
    [600, 300, 0.25].map((value) => expect.closeTo(value, 6)),
  );
  const plan = await load("wpb", { modem: true, overload: true, sizes: "pareto" });
  expect(plan.robots[0]).toMatchObject({
    bandwidth: 3600,
    connectSeconds: 0.5,
    connectionLimit: 64,
    arrivals: { waitsFor: "connect" },
  });
  expect(plan.contents).toMatchObject([{ size: { kind: "pareto", shape: 1.1, min: 3072 } }]);
});

test("the bake-off's fill is 150% of the cache or 8 hours, and its baseline 30 minutes", async () => {
  const fill = await load("bakeoff-fill", { cache_size: "2GB" });
  expect(fill.phases[0].goal).toMatchObject({ fillBytes: 3 * 2 ** 30, seconds: 8 * 3600 });
  expect(estimate(fill).total.bandwidth).toBeNull();
  expect((await load("bakeoff-fill", { baseline: true })).phases[0].goal).toMatchObject({
    fillBytes: null,
    seconds: 1800,
  });
});

const snippets = Object.entries(PAGES).flatMap(([page, whole]) =>
  blocksOf(whole, "pgl").map((text, at) => [page, at + 1, text]),
);

test.each(snippets)("%s: snippet %i compiles", async (_page, _at, text) => {
  // A snippet that calls no use() shows only a part of a workload.
  const isPart = !/\buse\(/.test(text);
  const { diagnostics } = await compileText(text);
  expect(diagnostics.filter(({ code }) => !isPart || code !== "nothing-to-run")).toEqual([]);
});

test.each(["webaxe-1", "polymix-4"])("%s compiles at a rate that no machine could send", async (name) => {
  const { plan } = await compile(`workloads/${name}.pg`, { params: { peak: 5_000_000 } });
  expect(plan.phases.find(({ name }) => name === "top2").rate.to).toBeCloseTo(5_000_000);
});
