// What programs and saved files rely on. test/manual holds the manual against the product.
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { Command } from "commander";
import { describe, expect, test } from "vitest";
import { COMMANDS } from "../src/cli/command-list.js";
import { HELP_LAYOUT } from "../src/cli/output/help.js";
import * as library from "../src/index.js";
import { BIN, polyrun, scratch } from "./support/cli.js";
import { useVirtualTime } from "./support/virtual-time.js";

const FORMAT_1 = "test/fixtures/format-1";
const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));
/** A field that has lost its meaning. */
const withoutRetired = (saved) =>
  Object.fromEntries(Object.entries(saved).filter(([name]) => name !== "failsOnWrongBytes"));

async function flagsOf(name, args = []) {
  const command = new Command(name);
  await (await import(`../src/cli/commands/${name}.ts`)).define(command, args);
  return command.options.flatMap(({ short, long }) => (short ? [short, long] : [long]));
}

test("no param of a bundled workload has the name of a command's flag", async () => {
  const clashes = [];
  for (const file of readdirSync("workloads").filter((name) => name.endsWith(".pg")))
    for (const name of Object.keys(COMMANDS))
      await flagsOf(name, [file]).catch(({ message }) => clashes.push(message));
  expect(clashes).toEqual([]);
});

describe("what was saved as format 1", () => {
  useVirtualTime();

  function restored() {
    const cwd = scratch();
    cpSync(FORMAT_1, cwd, { recursive: true });
    return cwd;
  }

  /** What the command gives now holds all that was saved, and both fit the published schema. */
  async function expectReopened(args, saved, schema) {
    const { code, stdout, stderr } = await polyrun([...args, "--json"], { cwd: restored() });
    expect(code, stderr).toBe(0);
    const [then, now] = [withoutRetired(readJson(FORMAT_1, saved)), JSON.parse(stdout)];
    expect(now).toMatchObject(then);
    const fits = new Ajv({ strict: false }).compile(readJson(`schema/${schema}.schema.json`));
    for (const result of [then, now]) expect(fits(result) || fits.errors).toBe(true);
  }

  test("a run opens whole", () => expectReopened(["report", "run"], "run/result.json", "result"));

  test("a run has no figure that was not counted then", async () => {
    const { total } = JSON.parse((await polyrun(["report", "run", "--json"], { cwd: restored() })).stdout);
    expect(total.hits).toBeGreaterThan(0);
    expect([total.joined, total.uncertainHits, total.joinedResponseMs.max]).toEqual([null, null, null]);
  });

  test("a comparison opens whole", () =>
    expectReopened(["report", "comparison"], "comparison/comparison.json", "comparison"));

  test("a series opens whole", () => expectReopened(["report", "series"], "series/result.json", "sweep"));

  test.each(["peak", "bakeoff", "rounds"])("the series of %s opens whole", (kind) =>
    expectReopened(["report", kind], `${kind}/result.json`, kind),
  );

  test("a simulation opens whole", () =>
    expectReopened(["report", "simulation"], "simulation/simulation.json", "simulation"));

  test("an explanation opens whole", () =>
    expectReopened(["report", "explanation"], "explanation/explanation.json", "explanation"));

  test("a scorecard of drills opens whole, and so does the run of a drill", async () => {
    await expectReopened(["report", "drills"], "drills/drills.json", "drill");
    await expectReopened(["report", "drills/tiny-drill"], "drills/tiny-drill/result.json", "result");
  });

  /** Any other kind has a result.json, with a schema of its own name. */
  const SAVED_AS = {
    run: ["result.json", "result"],
    replay: ["result.json", "result"],
    comparison: ["comparison.json", "comparison"],
    live: ["comparison.json", "comparison"],
    simulation: ["simulation.json", "simulation"],
    explanation: ["explanation.json", "explanation"],
    drills: ["drills.json", "drill"],
  };
  const kindsOf = (release) =>
    readdirSync(join(FORMAT_1, release), { withFileTypes: true })
      .filter((entry) => entry.isDirectory())
      .map(({ name }) => [name, release]);

  test.each(["0.2.0", "0.3.0"].flatMap(kindsOf))("the folder %s of %s opens whole", (kind, release) => {
    const [file, schema] = SAVED_AS[kind] ?? ["result.json", kind];
    return expectReopened(["report", `${release}/${kind}`], `${release}/${kind}/${file}`, schema);
  });

  test("a finished series that is measured again is kept whole", async () => {
    const cwd = restored();
    const then = readJson(cwd, "series/result.json");
    await polyrun(then.command, { cwd });
    const { stdout } = await polyrun(["report", "series/earlier/1", "--json"], { cwd });
    expect(JSON.parse(stdout)).toMatchObject(then);
  });

  test.each(["run", "0.2.0/run", "0.3.0/run"])("the plan in %s loads unchanged, and runs", async (folder) => {
    const cwd = restored();
    const plan = withoutRetired(readJson(cwd, folder, "plan.json"));
    expect((await library.compile(join(cwd, folder, "plan.json"))).plan).toMatchObject(plan);
    const { phases, total } = JSON.parse((await polyrun([`${folder}/plan.json`, "--json"], { cwd })).stdout);
    expect(phases.map(({ name }) => name)).toEqual(plan.phases.map(({ name }) => name));
    expect(total.replies).toBeGreaterThan(0);
  });
});

test("the library's example runs as the manual shows it", () => {
  expect(readFileSync("docs/library.md", "utf8")).toContain(readFileSync("examples/library.mjs", "utf8"));
  const said = execFileSync(process.execPath, ["examples/library.mjs"], { encoding: "utf8" });
  const [, predicted, measured] = /^passed: predicted (\S+), measured (\S+)/.exec(said);
  expect(Math.abs(predicted - measured)).toBeLessThanOrEqual(0.011);
});

test("the library rejects what the command would refuse", async () => {
  const { plan } = await library.compile("workloads/simple.pg");
  await expect(library.run(plan, { proxy: "nowhere" })).rejects.toMatchObject({
    name: "UserError",
    help: expect.stringContaining("HOST:PORT"),
  });
  await expect(library.run({ ...plan, phases: [] })).rejects.toThrow(/not a valid plan/);
  await expect(library.simulate(null)).rejects.toThrow(/not a valid plan/);
  await expect(library.simulate(plan, { stopAfter: -1 })).rejects.toThrow(/stopAfter/);
});

test.each(Object.keys(COMMANDS))("the flags of %s fit a narrow terminal", async (name) => {
  const command = new Command(name).configureHelp({ ...HELP_LAYOUT, helpWidth: 40 });
  await (await import(`../src/cli/commands/${name}.ts`)).define(command, []);
  const [, ...lines] = command.helpInformation().split("\n");
  expect(lines.filter((text) => text.length > 40 && !text.endsWith(":"))).toEqual([]);
});

test("a closed pipe loses no result, and NO_COLOR wins over a forced colour", async () => {
  const command = ["bash", "-c", '"$@" 2>&1 | true; exit "${PIPESTATUS[0]}"', "bash", process.execPath, BIN];
  const { code, cwd } = await polyrun(["simple.pg", "--speedup", 20, "--out", "out"], { command });
  expect([code, readJson(cwd, "out/result.json").verdict]).toEqual([0, "passed"]);
  expect((await polyrun(["plan", "simple.pg"], { env: { FORCE_COLOR: "1" } })).stdout).not.toContain("\x1b");
});

describe("a mistyped command", () => {
  useVirtualTime();

  test.each([
    [["rnu", "simple.pg"], /help: did you mean run/],
    [["simple.pg", "--proxi", "1"], /help: did you mean --proxy/],
    [["webaxe-1.pg", "--fillrate", "1"], /help: did you mean --fill-rate/],
    [["simpel.pg"], /did you mean simple.pg/],
    [["help", "swep"], /help: did you mean sweep/],
    [["-v"], /help: did you mean --version/],
    [["simple.pg", "--rate", "100"], /help: did you mean --peak/],
    [["simple.pg", "--transport", "undci"], /help: did you mean undici/],
    [["convert", "simple.pg", "--to", "yml"], /help: did you mean yaml/],
    [["schema", "reslt"], /help: did you mean result/],
    [["access.log"], /help: give a log after --trace/],
    [["simple.pg", "--proxy", "my squid=127.0.0.1:3128"], /help: use up to 40 letters/],
    [["simple.pg", "--peak", "0"], /help: give --peak.* above 0/],
  ])("%j gets a suggestion", async (args, suggestion) => {
    expect(await polyrun(args)).toMatchObject({
      code: 2,
      stdout: "",
      stderr: expect.stringMatching(suggestion),
    });
  });
});
