import { describe, expect, it } from "vitest";
import { lightLoad, steadyState } from "../../src/report/phase-pairs.js";
import { textOf } from "../../src/report/table.js";
import { flat, journalOf, logOf, planOf, times } from "../support/journal.js";

const plan = planOf([
  { name: "fill", recurrence: flat(0.05) },
  { name: "link", measured: false },
  "top1",
  { name: "idle", rate: flat(10) },
  "top2",
]);
const load = (hits, misses, ms = 1) => ({ hits: times(hits, ms), misses: times(misses, ms) });
const resultWith = (top2) =>
  logOf(plan, journalOf([load(0, 1000), load(9, 991), load(700, 300), load(70, 30, 0.5), top2])).result();

describe("the headline phase and its peers", () => {
  it.each([
    [load(710, 290, 1.1), /^top2 matches top1/],
    [load(750, 250), /^top2 differs from top1 in hit ratio:/],
    [load(700, 300, 1.5), /in mean response time:/],
    [{ ...load(700, 300), errors: { timeout: 10 } }, /in error ratio:/],
    [load(70, 30), /too few replies/],
  ])("tell whether the cache was steady (%#)", (top2, conclusion) => {
    expect(steadyState(plan, resultWith(top2)).conclusion).toMatch(conclusion);
  });

  it("show what load changes", () => {
    const { conclusion, table } = lightLoad(plan, resultWith(load(650, 350, 2)));
    expect(conclusion).toMatch(
      /idle and top2, load goes from 10 to 100 .* from 0.5 ms to 2 ms.* only 100 replies in idle/,
    );
    const rows = table.rows.map((row) => row.map(textOf).join("|"));
    expect(rows).toEqual(
      expect.arrayContaining(["hits|70.0%|65.0%|-5.0 pt", "mean|0.5 ms|2 ms|4x", "errors|0|0|same"]),
    );
  });

  it("are not held against each other across an incident", () => {
    const incidents = { faults: [], changes: [], crowds: [], restart: true };
    const phases = plan.phases.map((phase) => (phase.name === "idle" ? { ...phase, incidents } : phase));
    const result = resultWith(load(100, 900));
    expect([steadyState, lightLoad].map((pair) => pair({ ...plan, phases }, result))).toEqual([
      undefined,
      undefined,
    ]);
  });

  it("are not made up where there are none", () => {
    const alone = planOf();
    const result = logOf(alone, journalOf([load(700, 300)])).result();
    expect([steadyState(alone, result), lightLoad(alone, result)]).toEqual([undefined, undefined]);
  });
});
