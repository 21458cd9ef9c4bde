import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test, vi } from "vitest";
import { addWorkloadOptions } from "../../src/cli/flags/workload-flags.js";
import { loadWorkload } from "../../src/cli/input/load-workload.js";
import { polyrun, scratch } from "../support/cli.js";
import { workload } from "../support/pgl.js";
import { useVirtualTime } from "../support/virtual-time.js";

useVirtualTime();

const cwd = scratch({
  "w.pg": workload(`param bool no_wait = false; // skip it
    param rate each = 1/sec; int more = 0; R.req_rate = each + more/sec; R.unique_urls = no_wait; S.accept_lmt = 4;`),
  "bad.pg": workload("R.req_rate = 5;"),
  "clash.pg": workload("param int speedup = 1;"),
});
const file = join(cwd, "w.pg");

async function parsed(args) {
  const command = new Command("try").argument("[file]").option("--out <dir>").exitOverride();
  await addWorkloadOptions(command, args);
  return command.parse(args, { from: "user" });
}

test("flags may stand on either side of FILE, overrides win, and a warning prints once", async () => {
  const errors = vi.spyOn(console, "error").mockImplementation(() => {});
  const command = await parsed(["--out", "simple", "--each", "5", "--no-wait", file, "--set", "more=1"]);
  const { plan, name } = await loadWorkload(file, command);
  expect([name, plan.phases[0].rate.from, plan.robots[0].uniqueUrls]).toEqual(["w", 6, true]);
  const swept = await loadWorkload(file, command, { each: "7", more: "2", "no-wait": "false" });
  expect([swept.plan.phases[0].rate.from, swept.plan.robots[0].uniqueUrls]).toEqual([9, false]);
  expect(errors).toHaveBeenCalledOnce();
  errors.mockRestore();
});

test("help lists a file's params, and a clash with another flag is named", async () => {
  expect((await parsed([file])).helpInformation()).toMatch(/--no-wait +skip it \(default: false\)/);
  await expect(parsed([join(cwd, "clash.pg")])).rejects.toThrow(
    "the param speedup would be the flag --speedup",
  );
});

test("a broken file's own mistake is reported, not the flags that it failed to declare", async () => {
  const broken = join(scratch({ "b.pg": "/* param int n = 1;" }), "b.pg");
  expect((await parsed(["--n", "5", broken, "--flag"])).args).toEqual([broken]);
});

test("check exits 0 on warnings and 2 on errors, and goes through every file", async () => {
  const [fine, broken] = await Promise.all([
    polyrun(["check", "w.pg", "simple"], { cwd }),
    polyrun(["check", "--json", "bad.pg", "gone.pg", "w.pg"], { cwd }),
  ]);
  expect(fine).toMatchObject({
    code: 0,
    stdout: "w.pg: ok, 1 warning\nsimple: ok\n",
    stderr: expect.stringContaining("warning[unsupported]"),
  });
  expect(broken.code).toBe(2);
  expect(JSON.parse(broken.stdout).diagnostics).toMatchObject([
    { code: "missing-unit", file: "bad.pg", line: 4, column: 14 },
    { code: "unreadable" },
    { code: "unsupported" },
  ]);
});

test("convert writes a file that plan reads, and never writes over its input", async () => {
  expect((await polyrun(["convert", "polymix-1", "--peak", "40", "--out", "p.yaml"], { cwd })).code).toBe(0);
  const [plan, over] = await Promise.all([
    polyrun(["plan", "p.yaml"], { cwd }),
    polyrun(["convert", "p.yaml", "--out", "p.yaml"], { cwd }),
  ]);
  expect(plan.stdout).toMatch(/meas \* +54 min +40 +68\.8% +54 min +55\.0%/);
  expect(over.code).toBe(2);
});

test("plan keeps a phase whose name has a line break on one line", async () => {
  const converted = (await polyrun(["convert", "simple"])).stdout;
  const cwd = scratch({ "w.json": converted.replace('"name": "main"', '"name": "two\\nlines"') });
  expect((await polyrun(["plan", "w.json"], { cwd })).stdout).toMatch(/^two lines \* +10 s /m);
});

test("schema prints the workload's schema", async () => {
  expect((await polyrun(["schema"])).stdout).toBe(readFileSync("schema/workload.schema.json", "utf8"));
});

test("the origin of a replay is found by name, with its params", async () => {
  const command = await parsed(["include/replay", "--server-delay", "20ms"]);
  const { plan } = await loadWorkload("include/replay", command);
  expect(plan.servers[0].think).toEqual({ kind: "const", value: 0.02 });
});
