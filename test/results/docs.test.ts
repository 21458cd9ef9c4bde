import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { INCIDENT_METRICS } from "../../src/plan/incident-metrics.js";
import { ERRORS, UNSENT, VIOLATIONS } from "../../src/results/codes.js";
import { figuresOf } from "../../src/results/figures.js";
import { Stats } from "../../src/results/stats.js";

const page = readFileSync("docs/results.md", "utf8").replace(/ +/g, " ");

it("docs/results.md gives the meaning of every code", () => {
  const rows = Object.entries({ ...ERRORS, ...VIOLATIONS, ...UNSENT }).map(
    ([code, text]) => `| \`${code}\` | ${text} |`,
  );
  expect(rows.filter((row) => !page.includes(row))).toEqual([]);
});

it("docs/results.md defines every figure", () => {
  expect(Object.keys(figuresOf(new Stats(), 0)).filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});

it("docs/incidents.md defines every figure of incidents", () => {
  const text = readFileSync("docs/incidents.md", "utf8");
  expect(Object.keys(INCIDENT_METRICS).filter((name) => !text.includes(`\`${name}\``))).toEqual([]);
});
