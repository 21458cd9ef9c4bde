import { parse } from "csv-parse/sync";
import { describe, expect, test } from "vitest";
import { judgeDrill } from "../../src/experiments/drills/judge.js";
import { resultsCsv } from "../../src/report/export/csv.js";
import { Histogram } from "../../src/results/histogram.js";
import { checkThreshold } from "../../src/results/thresholds.js";
import { migrate } from "../../src/support/saved-formats.js";
import { CrowdWatch } from "../../src/runtime/incidents/crowd-watch.js";
import { refuseUnwatched } from "../../src/runtime/system/watched-targets.js";
import { interval, journalOf, logOf, phaseAt, planOf, SQUID, started } from "../support/journal.js";

/** 1 µs, 2 µs and so on, which a histogram holds exactly. */
const RAMP = Array.from({ length: 2000 }, (_, at) => (at + 1.5) / 1000);

const resultOf = (thresholds, records, phases = ["top"]) =>
  logOf(planOf(phases, { thresholds }), records).result();
const valuesOf = (...args) => resultOf(...args).thresholds.map(({ value }) => value);

test("a ratio that is exactly at its limit meets <= and >=, and neither < nor >", () => {
  const run = resultOf([], journalOf([{ hits: RAMP }]));
  run.phases[0].offload = 1 - 270 / 300;
  const passes = (sign) => checkThreshold(planOf(["top"]), run, `offload${sign}10%`).passed;
  expect(["<=", ">=", "<", ">"].map(passes)).toEqual([true, true, false, false]);
});

describe("any percentile", () => {
  test("is the sample of its rank, and is saved with the result", () => {
    const result = resultOf(
      ["p95<1.9ms", "hit.p99.95<1s", "p999<1s", "total.p99.9<1s", "p0.1<1s", "miss.p95<1s"],
      journalOf([{ hits: RAMP }]),
    );
    expect(result.thresholds.map(({ value }) => value)).toEqual([1.9, 1.999, 1.998, 1.998, 0.002, null]);
    expect(result.reasons[0]).toBe("Threshold p95<1.9ms was not met: top had 1.9 ms.");
    expect(result.total.responseMs.p95).toBe(1.9);
    expect(migrate("result", JSON.parse(JSON.stringify(result)))).toBe(true);
  });

  test("counts a failure that waited longer, and not a quick one", () => {
    const p95With = (micros) => {
      const failed = new Histogram();
      for (let at = 0; at < 100; at++) failed.record(micros);
      const records = journalOf([{ hits: RAMP, errors: { timeout: 100 } }]);
      records[2].tallies[0].tally.failureTimings = { response: failed.toJSON() };
      return valuesOf(["p95<1s"], records)[0];
    };
    // 95% of 2,100 is 1,995.
    expect([p95With(5e6), p95With(1)]).toEqual([1.995, 1.9]);
  });

  test("judges a drill, and fills its sentences", () => {
    const drill = {
      summary: "",
      figures: [{ name: "usual", metric: "p75" }],
      criteria: [{ condition: "p95<1ms", otherwise: "degraded", reason: "It took {hit.p80}.", advice: [] }],
    };
    const plan = planOf(["top"], { drill });
    expect(judgeDrill(plan, logOf(plan, journalOf([{ hits: RAMP }])).result(), [], null)).toMatchObject({
      outcome: "degraded",
      reasons: ["It took 1.6 ms."],
      figures: { usual: 1.5 },
    });
  });

  test("is also taken of a crowd's clients", () => {
    const watch = new CrowdWatch(0, 0, [{ content: 0, objects: 1 }]);
    for (let at = 1; at <= 100; at++)
      watch.add({
        phase: 0,
        client: "other",
        valid: true,
        hit: true,
        due: 0,
        headAt: at / 1e6,
        endAt: at / 1e5,
      });
    const figures = { crowds: CrowdWatch.figures([watch], true), fault: null, purge: null, restart: null };
    const crowdTimes = CrowdWatch.times([watch]).toJSON();
    const records = journalOf(
      [{ hits: RAMP }],
      [{ type: "incidents", target: 0, phase: 0, figures, crowdTimes }],
    );
    expect(valuesOf(["crowds.firstByte.p95<1s", "crowds.response.p25<1s"], records)).toEqual([0.095, 0.25]);
  });
});

describe("the watched process", () => {
  const used = (cpu, memoryBytes) => ({
    watched: { cpu, memoryBytes, diskReadBytesPerSecond: null, diskWriteBytesPerSecond: 0 },
  });
  const records = [
    started(),
    phaseAt(0, 0),
    interval(0, 30, 0, { hits: RAMP }, used(0.5, 900)),
    phaseAt(1, 30),
    interval(30, 40, 1, { hits: RAMP }, used(1.5, 700)),
    phaseAt(2, 40),
    { type: "end", at: 40 },
  ];

  test("is judged in a phase, and over the whole run", () => {
    const limits = ["cpu<120%", "cpuPerRequest<1s", "memoryBytes<1KB"];
    const result = resultOf([...limits, ...limits.map((text) => `total.${text}`)], records, ["warm", "top"]);
    expect(result.thresholds.map(({ value }) => value)).toEqual([1.5, 7.5, 700, 0.75, 7.5, 900]);
    expect(result.reasons).toEqual(["Threshold cpu<120% was not met: top had 150%."]);
    const rows = parse(resultsCsv([{ target: { name: "edge" }, name: "site.pg", result }]), {
      columns: true,
    });
    expect(rows.map((row) => row["watched.cpu"])).toEqual(["0.5", "1.5", "0.75"]);
  });

  test("must be named for each proxy, if a threshold needs it", () => {
    const plan = planOf(["top"], { thresholds: ["memoryBytes<1GB"] });
    const [one, direct] = [[{ target: null, pid: 1 }], { mode: "direct" }];
    expect(() => refuseUnwatched(plan, [], [SQUID])).toThrow(
      "memoryBytes is not measured without --watch-pid",
    );
    expect(() => refuseUnwatched(plan, one, [direct, SQUID, SQUID])).toThrow("--watch-pid");
    expect(() => refuseUnwatched(plan, one, [direct, SQUID])).not.toThrow();
  });
});
