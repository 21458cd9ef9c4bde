import { expect, test, vi } from "vitest";
import { COMMAND_GROUPS, COMMANDS } from "../../src/cli/command-list.js";
import { describeTarget } from "../../src/report/reported-run.js";
import { faultText } from "../../src/results/fault.js";
import { parseTarget, targetInfoOf, chooseTargets } from "../../src/runtime/config/targets.js";
import { Delays } from "../../src/runtime/timing/delays.js";
import { BIN, polyrun } from "../support/cli.js";

test("--help puts each main command under its question", async () => {
  expect(Object.values(COMMAND_GROUPS).flat().sort()).toEqual(Object.keys(COMMANDS).sort());
  const groups = (await polyrun(["--help"])).stdout.split("\n\n").filter((group) => /^.*\?\n/.test(group));
  expect(groups.map((group) => /\n +(\w+)/.exec(group)[1])).toEqual([
    "run",
    "fit",
    "explain",
    "simulate",
    "drill",
    "compare",
  ]);
});

test.each([
  [24, []],
  [48, ["--workers", 12]],
])("with %i file descriptors, a run names the limit and shows no stack", async (limit, flags) => {
  const command = ["sh", "-c", `ulimit -n ${limit} && exec "$@"`, "sh", process.execPath, BIN];
  const { code, stderr } = await polyrun(["simple.pg", "--direct", "--speedup", 50, ...flags], { command });
  expect([code, stderr]).toEqual([2, expect.stringMatching(/file descriptors[^]*ulimit -n/)]);
  expect(stderr).not.toMatch(/bug|\n\s+at /);
});

test("a lack of descriptors during a run is not called a bug", () => {
  const error = Object.assign(new Error("Worker initialization failure: EMFILE"), {
    code: "ERR_WORKER_INIT_FAILED",
  });
  expect(faultText(error)).toMatch(/^polyrun ran out of file descriptors; raise the limit/);
});

test("a proxy that the user did not name is described by its address alone", () => {
  const plan = { robots: [{ proxies: [{ host: "127.0.0.1", port: 3128 }] }] };
  const targets = [parseTarget("reverse", "127.0.0.1:6081"), ...chooseTargets(plan, { targets: [] })];
  expect(targets.map((target) => describeTarget(targetInfoOf(target, plan)))).toEqual([
    "the reverse proxy at 127.0.0.1:6081",
    "the forward proxy at 127.0.0.1:3128",
  ]);
});

test("a wait that is already over gives Node no negative delay, of which it would warn", async () => {
  const timers = vi.spyOn(globalThis, "setTimeout");
  await new Promise((resolve) => new Delays().after(-5000, resolve));
  expect(timers.mock.calls[0][1]).toBe(0);
  timers.mockRestore();
});
