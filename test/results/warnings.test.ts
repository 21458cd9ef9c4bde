import { appendFileSync, cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadSeries } from "../../src/experiments/saved-series.js";
import { loadRun } from "../../src/report/folder/saved-run.js";
import { about, warning, warningsIn, worded } from "../../src/support/warnings/warning.js";
import { polyrun, scratch } from "../support/cli.js";
import { useVirtualTime } from "../support/virtual-time.js";

useVirtualTime();

const RELEASED = "test/fixtures/format-1/0.2.0";

test("each sentence is there once, with its code in the same place", () => {
  const refused = warning("purge-refused", "405");
  const result = worded([refused, false, warning("fields-ignored", "a"), about("b", refused), refused]);
  expect(result).toEqual({
    warnings: ["A purge was refused: 405.", "The run ignores a.", "b: A purge was refused: 405."],
    warningCodes: ["purge-refused", "fields-ignored", "purge-refused"],
  });
  expect(worded(warningsIn(result))).toEqual(result);
});

test("the sentences in a released journal get codes, and are redacted", () => {
  const folder = scratch();
  cpSync(join(RELEASED, "run"), folder, { recursive: true });
  rmSync(join(folder, "result.json"));
  const example = { code: "missing-header", detail: "ETag is missing", request: "GET /", reply: null };
  const records = [
    { type: "warning", message: "The origin was briefly overloaded (2 seconds)." },
    { type: "warning", message: '--restart-command exited with code 1, saying "secret".', undone: true },
    { type: "example", target: 0, example },
  ];
  appendFileSync(join(folder, "journal.jsonl"), records.map((one) => `${JSON.stringify(one)}\n`).join(""));
  const { warnings, warningCodes, examples } = loadRun(folder).log.result();
  expect(warningCodes.slice(0, 3)).toEqual(["uncoded", "origin-overloaded", "uncoded"]);
  expect(warnings[2]).toBe("--restart-command exited with code 1.");
  expect(examples.at(-1).header).toBe("ETag");
});

test.each([
  ["run", "result.json"],
  ["comparison", "comparison.json"],
])("a released %s keeps its verdict and its warnings, without secrets", async (kind, file) => {
  const cwd = scratch();
  cpSync(join(RELEASED, kind), join(cwd, kind), { recursive: true });
  const saved = JSON.parse(readFileSync(join(cwd, kind, file), "utf8"));
  const resultsIn = (all) => [all, ...(all.proxies ?? []).map(({ result }) => result)];
  const told = (query) => [
    "The cache gave 2 replies that it should not have (2 cached-private).",
    `In the first reply with wrong bytes (corrupt-body), to GET /a?token=${query} a byte differs.`,
  ];
  for (const result of resultsIn(saved)) result.warnings = told("secret");
  const given = { verdict: "invalid", reasons: ["A rule of that time said so."] };
  writeFileSync(join(cwd, kind, file), JSON.stringify({ ...saved, ...given }));
  const { stdout } = await polyrun(["report", kind, "--json"], { cwd });
  expect(JSON.parse(stdout)).toMatchObject(given);
  for (const { warnings, warningCodes } of resultsIn(JSON.parse(stdout)))
    expect(warnings.filter((_, at) => warningCodes[at] !== "rules-changed")).toEqual(told("***"));
});

test("a released series and its runs get a code for each sentence", () => {
  const { result } = loadSeries(join(RELEASED, "peak"));
  expect(result.warningCodes).toEqual(["uncoded"]);
  for (const run of result.runs) expect(run.warningCodes).toHaveLength(run.warnings.length);
});

test.each([[[]], [["--json"]]])("a run prints a warning once, with the flags %j", async (flags) => {
  const cwd = scratch();
  const workload = readFileSync("test/fixtures/format-1/tiny.pg", "utf8");
  writeFileSync(join(cwd, "w.pg"), workload.replace(/Robot \w+ = \{/, "$& http_proxies = ['127.0.0.1:9'];"));
  const { stdout, stderr } = await polyrun(["run", "w.pg", "--direct", "--out", "out", ...flags], { cwd });
  expect((stdout + stderr).split("warning: The workload's http_proxies"), stderr).toHaveLength(2);
  expect(JSON.parse(readFileSync(join(cwd, "out/result.json"), "utf8")).warningCodes).toContain(
    "proxies-unused",
  );
});
