import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import * as library from "../../src/index.js";
import { COMPARE_OPTIONS } from "../../src/library/compare.js";
import { DRILL_OPTIONS } from "../../src/library/drill.js";
import { EXPLAIN_OPTIONS } from "../../src/library/explain.js";
import { FIT_OPTIONS } from "../../src/library/fit.js";
import { COMPILING, LOGS, REPLAYED } from "../../src/library/options.js";
import { PEAK_OPTIONS } from "../../src/library/peak.js";
import { RUN_OPTIONS } from "../../src/library/run.js";
import { SIMULATE_OPTIONS } from "../../src/library/simulate.js";
import { scratch } from "../support/cli.js";

/** Each function's command, its options, and the fields of its first argument. */
const FUNCTIONS = {
  compile: ["plan", COMPILING],
  run: ["run", RUN_OPTIONS, REPLAYED],
  simulate: ["simulate", SIMULATE_OPTIONS, LOGS],
  drill: ["drill", DRILL_OPTIONS],
  compare: ["compare", COMPARE_OPTIONS, { ...REPLAYED, listen: true }],
  peak: ["peak", PEAK_OPTIONS, REPLAYED],
  explain: ["explain", EXPLAIN_OPTIONS],
  fit: ["fit", FIT_OPTIONS],
};
const NAMES = Object.keys(FUNCTIONS);
const PRINTING = ["json", "dump"];
const OF_PROGRAMS = ["params", "signal", "onNote", "onProgress"];
const PLURALS = {
  threshold: "thresholds",
  includeDir: "includeDirs",
  policy: "policies",
  capacity: "capacities",
};

test.each(NAMES)("every flag that is not about printing is an option of %s", async (name) => {
  const [commandName, options, source] = FUNCTIONS[name];
  const command = new Command(commandName);
  await (await import(`../../src/cli/commands/${commandName}.ts`)).define(command, []);
  // A hidden flag is there only to be refused, and a workload's own flags are `params`.
  const flags = command.options
    .filter(({ hidden, helpGroupHeading }) => !hidden && !helpGroupHeading?.startsWith("Params of"))
    .map((option) => PLURALS[option.attributeName()] ?? option.attributeName());
  expect(flags.length).toBeGreaterThan(4);
  const known = [...PRINTING, ...Object.keys({ ...options, ...source })];
  expect(flags.filter((flag) => !known.includes(flag))).toEqual([]);
  expect(Object.keys(options).filter((option) => ![...flags, ...OF_PROGRAMS].includes(option))).toEqual([]);
});

test("the manual names every function, and every option that is not named after a flag", () => {
  const page = readFileSync("docs/library.md", "utf8");
  expect([...page.matchAll(/^- `(\w+)\(/gm)].map(([, name]) => name).sort()).toEqual(
    Object.keys(library).sort(),
  );
  for (const option of [...OF_PROGRAMS, ...Object.values(PLURALS)]) expect(page).toContain(`\`${option}\``);
});

test.each(NAMES)("%s refuses a misspelt option, and a wrong type in any option", async (name) => {
  const call = (options) => library[name]("none.pg", options);
  for (const option of Object.keys(FUNCTIONS[name][1])) {
    const slip = option + option.at(-1);
    await expect(call({ [slip]: 1 })).rejects.toMatchObject({
      name: "UserError",
      message: `${name} has no option ${slip}`,
      help: `did you mean ${option}?`,
    });
    for (const value of [null, NaN, new Date(), [[]]])
      await expect(call({ [option]: value })).rejects.toThrow(new RegExp(`^${option}(\\[0])? must be`));
  }
  await expect(call(null)).rejects.toThrow(/must be an object/);
  await expect(call({ toString: 1 })).rejects.toThrow(/has no option/);
  await expect(library[name](7)).rejects.toMatchObject({ name: "UserError" });
});

test("a mistake leads to its fix", async () => {
  const { compile, run, peak, simulate, compare } = library;
  const { plan } = await compile("simple.pg");
  for (const [call, said] of [
    [() => run(plan, { revers: "127.0.0.1:1" }), /did you mean reverse\?/],
    [() => run(plan, { direct: "false" }), /direct must be true or false, but is a string/],
    [() => run(plan, { trace: "a.log" }), /first argument/],
    [() => run({ trac: "a.log" }), /did you mean trace\?/],
    [() => run(plan, { speedup: 2 }), /give it to compile/],
    [() => run(plan, { transport: "nett" }), /did you mean net\?/],
    [() => run("simple.pg", { cacheSize: "1GB" }), /go in params/],
    [() => run("simple.pg", { params: { nothing: 1 } }), /1 error in simple.pg\n.*nothing/],
    [() => run("simpel.pg"), /did you mean simple.pg\?/],
    [() => peak(plan), /cannot take a plan/],
    [() => simulate(plan, { policy: "lru" }), /did you mean policies\?/],
    [() => compare(plan, { proxy: "127.0.0.1:1", rounds: 2 }), /--rounds needs a baseline/],
    [() => compare({ listen: "127.0.0.1:0" }, { proxy: "127.0.0.1:1", peak: 5 }), /--peak does not apply/],
  ]) {
    const error = await call().catch((thrown) => thrown);
    expect(`${error.name}: ${error.message}\n${error.help}`).toMatch(
      new RegExp(`^UserError[^]*${said.source}`),
    );
  }
});

test("compile finds a bundled workload by name, and a missing file is a diagnostic", async () => {
  const byPath = await library.compile("workloads/webaxe-1.pg", { params: { peak: 500 }, errorBudget: 0.01 });
  expect(byPath.plan.errorBudget).toBe(0.01);
  for (const name of ["webaxe-1.pg", "webaxe-1"])
    expect((await library.compile(name, { peak: "500/sec", errorBudget: "1%" })).plan).toEqual(byPath.plan);
  expect(await library.compile("webaxe1.pg")).toMatchObject({
    plan: null,
    diagnostics: [{ severity: "error", help: "did you mean webaxe-1.pg?" }],
  });
});

test("a timer can abort a simulation, and a signal a fit", async () => {
  const signal = AbortSignal.timeout(300);
  await expect(library.simulate("webaxe-1.pg", { peak: 5000, signal })).rejects.toThrow(/interrupted/);
  const stop = new AbortController();
  const log = join(scratch({ log: "/a\n/b\n/a\n" }), "log");
  const fitting = library.fit(log, { signal: stop.signal, onProgress: () => stop.abort() });
  await expect(fitting).rejects.toThrow(/interrupted/);
});
