import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { describe, expect, test } from "vitest";
import { simulatePlan } from "../../src/cache/simulator/simulate.js";
import { compile, compileText } from "../../src/compiler/compile.js";
import { shrinkDoubts } from "../../src/plan/shrink-limits.js";
import { workingSetUse } from "../../src/plan/working-set-use.js";
import { longRunNote } from "../../src/report/duration-note.js";
import { cacheSeen, coverageOf } from "../../src/results/coverage.js";
import { rankedLosses } from "../../src/results/lost-hits.js";
import { raised } from "../../src/support/warnings/warning.js";
import { polyrun, scratch } from "../support/cli.js";
import { useVirtualTime } from "../support/virtual-time.js";
import { planOf, workload } from "../support/workloads.js";

const MB = 2 ** 20;
const bundled = async (name, options) => (await compile(`workloads/${name}.pg`, options)).plan;
const webaxe = (options) => bundled("webaxe-1", { params: { peak: 200, cache_size: "64MB" }, ...options });
const small = (robot, more = {}) =>
  workload({
    content: "size = const(4KB);",
    robot: `req_rate = 100/sec; ${robot}`,
    goal: "duration = 200sec",
    ...more,
  });
const SLIDING = small("recurrence = 80%;", { after: "working_set_cap(1024);" });
const CATALOG = small("catalog = { objects = 4096; zipf = 0.9; };");

describe("coverage", () => {
  test("a sped-up WebAxe-1 is not the workload, and gives no size", async () => {
    const result = await simulatePlan(await webaxe({ speedup: 200 }), { curve: true, capacities: [64 * MB] });
    const { coverage, sizing, curve, warningCodes, results } = result;
    expect(coverage).toMatchObject({ filledCache: false, representative: false });
    expect(coverage.workingSetBytes / MB).toBeCloseTo(100, -1);
    expect(coverage.touchedBytes / MB).toBeCloseTo(6, 0);
    expect([sizing, curve, warningCodes, results[0].filled]).toEqual([[], [], ["no-size"], false]);
  });

  test("a working set that --speedup has cut is judged by its full size", async () => {
    const { coverage } = await simulatePlan(
      await bundled("webaxe-3", { params: { peak: 50, cache_size: "64MB" }, speedup: 200 }),
    );
    expect(coverage.workingSetBytes).toBeGreaterThan(90 * MB);
    expect(coverage.representative).toBe(false);
  });

  test("the bytes touched of a catalog are those that an infinite cache holds", async () => {
    const plan = await planOf(CATALOG, { speedup: 10 });
    const { infinite, coverage } = await simulatePlan(plan);
    expect(workingSetUse(plan).bytes).toBe(16 * MB);
    expect(Math.abs(coverage.touchedBytes / infinite.storedBytes - 1)).toBeLessThan(0.05);
  });

  test.each([
    ["a catalog at full length", CATALOG, 1, null, true],
    ["no working set", small("recurrence = 80%;"), 50, null, true],
    ["a short catalog", CATALOG, 10, 64 * MB, false],
    ["a short catalog that fills the cache", CATALOG, 10, MB, true],
    ["a set that is still touched whole", SLIDING, 2, 64 * MB, true],
    ["a growing set, though it fills the cache", SLIDING, 10, MB, false],
  ])("%s", async (_, text, speedup, cacheBytes, representative) => {
    const played = { phases: [{ seconds: 200 / speedup }], cutShort: false, cacheBytes };
    expect(coverageOf(await planOf(text, { speedup }), played).representative).toBe(representative);
  });

  test.each([
    [null, 0, null, "unknown-size", undefined],
    [null, 500, true, "evictions", /too small/],
    [MB, 0, true, "size", undefined],
    [512 * MB, 0, false, "size", undefined],
    [512 * MB, 500, null, "lost-early", /stored less than --cache-size/],
  ])(
    "a cache of %s bytes that lost %s hits",
    async (cacheBytes, notStored, filledCache, filledCause, advice) => {
      const plan = { ...(await planOf(SLIDING)), cacheBytes };
      const figures = { gets: 20_000, hits: 9000, lostHits: { notStored }, lostTo: [] };
      const coverage = coverageOf(plan, {
        phases: [{ seconds: 200 }],
        cutShort: false,
        ...cacheSeen(plan, "reverse", figures),
      });
      expect(coverage).toMatchObject({ filledCache, filledCause });
      expect(rankedLosses(figures, { kind: "varnish", coverage })[0]?.advice).toEqual(
        advice && expect.stringMatching(advice),
      );
    },
  );
});

describe("--shrink", () => {
  test.each([
    [small("recurrence = 80%;", { content: "max_age = const(3sec);" }), /lifetime under a second/],
    [
      small("recurrence = 80%;", { content: "mime_headers = ['Cache-Control: max-age=60'];" }),
      /own Cache-Control/,
    ],
    [workload({ robot: "recurrence = 50%;" }), /follows the response times/],
  ])("is refused where it cannot be true: %#", async (text, message) => {
    expect((await compileText(text, { shrink: 4 })).diagnostics[0].message).toMatch(message);
  });

  test("warns where it is rough, and a long run advises the most that is not", async () => {
    const doubts = async (plan) => raised(shrinkDoubts(await plan)).map(({ code }) => code);
    expect(await doubts(webaxe({ shrink: 64 }))).toEqual(["shrunk-cache", "shrunk-objects"]);
    expect(await doubts(bundled("api", { params: { length: "12min" }, shrink: 4 }))).toEqual([
      "shrunk-lifetime",
    ]);
    expect(longRunNote(await webaxe())).toMatch(/use --shrink 8 and give the cache 8 MB\.$/);
    expect(await doubts(webaxe({ shrink: 8 }))).toEqual([]);
    expect(await doubts(webaxe({ shrink: 16 }))).toEqual(["shrunk-objects"]);
  });

  test("keeps the hit ratios of cohorts", async () => {
    const text = small("catalog = { cohorts = [few]; };").replace(
      "Server site",
      "Cohort few = { objects = 4000; contents = [page]; requests = [2, 14: 25%]; sizes = [4KB]; spans = [5%, 40%: 50%]; }; Server site",
    );
    const ratios = async (shrink) =>
      (await simulatePlan(await planOf(text, { shrink }), { capacities: [MB, 4 * MB] })).results.map(
        ({ hitRatio }) => hitRatio,
      );
    const [full, shrunk] = [await ratios(1), await ratios(4)];
    expect(full[1] - full[0]).toBeGreaterThan(0.1);
    for (const at of [0, 1]) expect(Math.abs(shrunk[at] - full[at])).toBeLessThan(0.02);
  });
});

describe("in the terminal", () => {
  useVirtualTime();
  const said = async (...args) => {
    const text = `param size cache_size = 1GB; require(cache_size > 0, "a size"); ${SLIDING}`;
    const { stdout, stderr } = await polyrun(args, { cwd: scratch({ "test.pg": text }) });
    return [stdout, stderr].map((output) => output.replace(/\s+/g, " "));
  };

  test("a run and a series say that they were too short", async () => {
    const note =
      /hit ratio is not the workload's: the run was too short\. It touched about \d+ KB of its working set of 4 MB/;
    const [run] = await said("test.pg", "--speedup", 200);
    expect(run).toMatch(/Hit ratio \(too short a run\) \d/);
    expect(run).toMatch(note);
    expect((await said("sweep", "test.pg", "--vary", "peak=20,40", "--speedup", 200))[0]).toMatch(note);
  });

  test.each([
    [["sweep", "--vary", "peak=20,40", "--speedup", 200], "false"],
    [["simulate", "--speedup", 200], "false"],
    [["simulate"], "true"],
  ])("every row of the CSV of %j says so too", async ([command, ...flags], representative) => {
    const cwd = scratch({ "test.pg": SLIDING });
    await polyrun([command, "test.pg", ...flags, "--csv", "out.csv"], { cwd });
    const rows = parse(readFileSync(join(cwd, "out.csv")), { columns: true });
    expect(new Set(rows.map((row) => row["coverage.representative"]))).toEqual(new Set([representative]));
  });

  test("a log is not shrunk", async () => {
    expect((await said("run", "--trace", "test.pg", "--shrink", 2))[1]).toContain("cannot shrink a log");
  });

  test("a shrunk run names the cache's size before and after", async () => {
    for (const output of await said("test.pg", "--shrink", 128, "--cache-size", "2MB"))
      expect(output).toContain("the cache must have 16 KB, which stands for 2 MB");
  });
});
