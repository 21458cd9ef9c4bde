import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { isReleasedFlag } from "../../src/cli/flags/released-flags.js";
import { identityOf } from "../../src/cli/flags/series-flags.js";
import { addWorkloadOptions, compileOptions } from "../../src/cli/flags/workload-flags.js";
import { digestOf } from "../../src/support/digest.js";
import { scratch } from "../support/cli.js";
import { workload } from "../support/pgl.js";

/** What `--help` of the first release listed, by command. */
const RELEASED = Object.fromEntries(
  readFileSync("test/fixtures/released-flags.txt", "utf8")
    .split(/^polyrun /m)
    .slice(1)
    .map((entry) => [entry.split(":")[0], entry.match(/--[\w-]+/g) ?? []]),
);
const WITH_PARAMS = Object.keys(RELEASED).filter((name) => RELEASED[name].includes("--set"));

const fileWith = (params) => join(scratch({ "w.pg": workload(params) }), "w.pg");

async function defined(name, args) {
  const command = new Command(name).exitOverride();
  await (await import(`../../src/cli/commands/${name}.ts`)).define(command, args);
  return command;
}

test.each(WITH_PARAMS)("%s reserves the flags of the first release, and no other", async (name) => {
  const flags = new Set([
    ...Object.values(RELEASED).flat(),
    ...(await defined(name, [])).options.map(({ long }) => long),
  ]);
  // That one is the param of the bake-off's own workload.
  const reserved = RELEASED[name].filter((flag) => flag !== "--popularity");
  expect([...flags].filter((flag) => isReleasedFlag(name, flag)).sort()).toEqual(reserved.sort());
});

test.each(WITH_PARAMS.filter((name) => name !== "bakeoff"))(
  "every newer flag of %s gives way to a param, and gets none of its value",
  async (name) => {
    const newer = (await defined(name, [])).options.filter(({ long }) => !RELEASED[name].includes(long));
    if (name === "run") expect(newer.map(({ long }) => long)).toContain("--proxy-wait");
    const params = newer.map(({ long }) => long.slice(2).replaceAll("-", "_"));
    const file = fileWith(params.map((param) => `param int ${param} = 1;`).join("\n"));
    const args = [...newer.flatMap(({ long }) => [long, "7"]), file];
    const command = await defined(name, args);
    expect(command.parseOptions(args)).toEqual({ operands: [file], unknown: [] });
    expect(compileOptions(command).params).toEqual(Object.fromEntries(params.map((param) => [param, "7"])));
    for (const option of newer) expect(command.opts()).not.toHaveProperty(option.attributeName());
  },
);

test("a bool param replaces a flag that takes a value, even just before FILE", async () => {
  const file = fileWith("param bool sni = false;");
  for (const [flag, sni] of Object.entries({ "--sni": true, "--no-sni": false })) {
    const command = await defined("run", [flag, file]);
    expect(command.parseOptions([flag, file]).operands).toEqual([file]);
    expect([compileOptions(command).params, command.opts().sni]).toEqual([{ sni }, undefined]);
  }
});

test("a flag that gives way leaves no default behind", async () => {
  const command = new Command("run").option("--pace <N>", "", "3");
  await addWorkloadOptions(command, [fileWith("param int pace = 1;")]);
  expect(command.opts()).toEqual({});
});

test.each(["param int seed = 1;", "param int a_b = 1; param int aB = 1;"])("%s is refused", (params) =>
  expect(defined("run", [fileWith(params)])).rejects.toThrow(/which run already has/),
);

test("a series knows a param by its own name, whether or not it replaced a flag", async () => {
  const args = [fileWith("param int sni = 1;"), "--sni", "2"];
  const command = await defined("sweep", args);
  command.parseOptions(args);
  expect(identityOf(command, []).settings).toBe(digestOf(["sweep", [], { sni: ["2"], "--set": [] }]));
});
