import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { compile, compileText, runCompiler } from "../../src/compiler/compile.js";
import { convert } from "../../src/compiler/convert.js";
import { assess } from "../../src/experiments/compare/assess.js";
import { Pairing } from "../../src/experiments/compare/pairing.js";
import { conditionsOf } from "../../src/experiments/peak/peak-report.js";
import { ERRORS } from "../../src/results/codes.js";
import { scratch } from "../support/cli.js";
import { faultyProxy } from "../support/faulty-proxy.js";
import {
  interval,
  journalOf,
  logOf,
  phaseAt,
  planOf,
  SQUID,
  started,
  statsOf,
  times,
} from "../support/journal.js";
import * as pgl from "../support/pgl.js";
import { run, workload } from "../support/workloads.js";

const STRICT = planOf(["main"], { failsOnWrongBytes: true });
const among1000 = (errors) => ({ misses: times(1000), errors });

describe("the plan", () => {
  test.each([
    ["", {}, true],
    ["error_budget(3%);", {}, false],
    ["", { errorBudget: 0.03 }, false],
  ])("of %j with %j has failsOnWrongBytes %s, also once converted", async (text, options, expected) => {
    const compilation = await runCompiler("w.pg", pgl.workload(text), options);
    const converted = await compileText(await convert(compilation, "json"), { name: "w.json" });
    expect([compilation, converted].map(({ plan }) => plan.failsOnWrongBytes)).toEqual([expected, expected]);
  });

  test("keeps the rule when saved, until a flag sets a budget", async () => {
    const file = join(scratch({ "plan.json": JSON.stringify(await pgl.planOf("")) }), "plan.json");
    expect((await compile(file)).plan.failsOnWrongBytes).toBe(true);
    expect((await compile(file, { errorBudget: 0.01 })).plan.failsOnWrongBytes).toBe(false);
  });

  test.each(["bakeoff-fill", "polymix-1", "polymix-2", "polymix-3", "polymix-4"])(
    "of %s has a budget",
    async (name) => {
      const { plan } = await compile(`workloads/${name}.pg`);
      expect(plan).toMatchObject({ errorBudget: 0.03, failsOnWrongBytes: false });
    },
  );

  test("is told truly by peak", () => {
    expect(conditionsOf(STRICT)).toBe("the error budget of 3% with no wrong bytes");
    expect(conditionsOf(planOf())).toBe("the error budget of 3%");
  });
});

test("one error in a thousand fails a run only if it is of wrong bytes", () => {
  const failing = (plan) =>
    Object.keys(ERRORS).filter(
      (code) => logOf(plan, journalOf([among1000({ [code]: 1 })])).result().verdict === "failed",
    );
  expect(failing(STRICT).sort().join(" ")).toBe(
    "body-too-long corrupt-body foreign-reply leaked-page short-body wrong-object wrong-range",
  );
  expect(failing(planOf())).toEqual([]);
});

test.each([
  ["failed", 2, /^other: 3 replies delivered wrong bytes \(2 corrupt-body, 1 short-body\)/],
  ["invalid", 0, /straight to the origin. 3 replies delivered wrong bytes/],
])("a comparison is %s when target %i delivers wrong bytes", (verdict, culprit, reason) => {
  const targets = [{ name: "direct", mode: "direct", address: null }, SQUID, { ...SQUID, name: "other" }];
  const tallies = targets.map((_, target) => ({
    phase: 0,
    target,
    tally: statsOf(among1000(target === culprit ? { "corrupt-body": 2, "short-body": 1 } : {})),
  }));
  const records = [
    started({ targets }),
    phaseAt(0, 0),
    interval(0, 10, 0, {}, { tallies }),
    { type: "end", at: 10 },
  ];
  const data = { format: 1, source: "workload", proxies: new Pairing(3, 0).figures(), live: null };
  expect(assess(logOf(STRICT, records), data)).toMatchObject({
    verdict,
    reasons: [expect.stringMatching(reason)],
  });
});

test("a cache that corrupts 2.8% of its hits fails, and passes with a budget of 3%", async () => {
  async function measure(flags) {
    const store = new Map();
    const cache = await faultyProxy(async ({ request: { url }, fetch, send, count }) => {
      const stored = store.get(url);
      if (!stored) return send(store.set(url, await fetch()).get(url));
      if (count("hits") % 36 !== 0) return send(stored);
      count("corrupted");
      const last = stored.body.length - 1;
      send({ ...stored, body: Buffer.from(stored.body).fill(stored.body[last] ^ 1, last) });
    });
    const text = workload({ robot: "recurrence = 80%;", goal: "xactions = 1200" });
    const ended = await run(text, ["--proxy", cache.address, ...flags]);
    expect(ended.total).toMatchObject({ requests: 1200, errors: { "corrupt-body": cache.counts.corrupted } });
    return ended;
  }
  const { code, result, total } = await measure([]);
  expect(code).toBe(1);
  expect(result.reasons).toEqual([
    expect.stringMatching(new RegExp(`\\(${total.errors["corrupt-body"]} corrupt-body\\).*--error-budget`)),
  ]);
  expect((await measure(["--error-budget", "3%"])).code).toBe(0);
});
