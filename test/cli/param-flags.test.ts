import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { commandJob } from "../../src/cli/command-job.js";
import { addWorkloadOptions, compileOptions } from "../../src/cli/flags/workload-flags.js";
import { identityOf } from "../../src/library/series.js";
import { digestOf } from "../../src/support/digest.js";
import { scratch } from "../support/cli.js";
import { workload } from "../support/pgl.js";

const fileWith = (params) => join(scratch({ "w.pg": workload(params) }), "w.pg");

async function defined(name, args) {
  const command = new Command(name).exitOverride();
  await (await import(`../../src/cli/commands/${name}.ts`)).define(command, args);
  return command;
}

const RESERVED = /cannot take the name of (.*?)\. /
  .exec(readFileSync("docs/workloads.md", "utf8"))[1]
  .match(/--[\w-]+/g)
  .concat("--peak");
const paramOf = (flag) => flag.slice(2).replaceAll("-", "_");

test.each(RESERVED.filter((flag) => flag !== "--peak"))("a param cannot replace %s", (flag) =>
  expect(defined("run", [fileWith(`param int ${paramOf(flag)} = 1;`)])).rejects.toThrow(/run already has/),
);

test.each(["run", "simulate", "trace", "origin", "sweep", "peak", "compare", "convert"])(
  "every other flag of %s gives way to a param, and gets none of its value",
  async (name) => {
    const plain = await defined(name, []);
    const flags = plain.options.map(({ long }) => long).filter((flag) => !RESERVED.includes(flag));
    const file = fileWith(flags.map((flag) => `param int ${paramOf(flag)} = 1;`).join("\n"));
    const args = [...flags.flatMap((flag) => [flag, "7"]), file];
    const command = await defined(name, args);
    expect(command.parseOptions(args)).toEqual({ operands: [file], unknown: [] });
    expect(compileOptions(command).params).toEqual(
      Object.fromEntries(flags.map((flag) => [paramOf(flag), "7"])),
    );
    for (const option of plain.options)
      expect(command.opts()[option.attributeName()]).toEqual(plain.opts()[option.attributeName()]);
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

test("a flag that gives way keeps its default", async () => {
  const command = new Command("run").option("--pace <N>", "", "3");
  await addWorkloadOptions(command, [fileWith("param int pace = 1;")]);
  command.parseOptions(["--pace", "5"]);
  expect(command.opts().pace).toBe("3");
});

test("two params cannot have one flag", () =>
  expect(defined("run", [fileWith("param int a_b = 1; param int aB = 1;")])).rejects.toThrow(/already has/));

test("a series knows a param by its own name, whether or not it replaced a flag", async () => {
  const args = [fileWith("param int sni = 1;"), "--sni", "2"];
  const command = await defined("sweep", args);
  command.parseOptions(args);
  expect(identityOf(commandJob(command), []).settings).toBe(
    digestOf(["sweep", [], { sni: ["2"], "--set": [] }]),
  );
});
