// The flags and fields that the manual names must exist. Its PGL and YAML are compiled in compiler/workloads.test.ts.
import { join, resolve } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { COMMANDS } from "../../src/cli/command-list.js";
import * as library from "../../src/index.js";
import { polyrun } from "../support/cli.js";
import { filesIn, PAGES } from "./pages.js";

async function defined(name, args) {
  const command = new Command(name).exitOverride().configureOutput({ writeErr: () => {} });
  await (await import(`../../src/cli/commands/${name}.ts`)).define(command, args);
  return command.action(() => {});
}

test("every flag that the manual names is a flag of a command, or a param of a workload", async () => {
  const { cwd } = await polyrun([
    "fit",
    resolve("test/fixtures/format-1/0.2.0/tiny.log"),
    "--out",
    "site.pg",
  ]);
  const workloads = [...filesIn("workloads", ".pg"), "examples/ci/gate.pg", join(cwd, "site.pg")];
  const known = await Promise.all([
    ...Object.keys(COMMANDS).map((name) => defined(name, [])),
    defined("run", ["--trace", "access.log"]),
    ...[...workloads, ...filesIn("workloads/drills", ".pg")].map((file) => defined("check", [file])),
  ]);
  const flags = new Set(["--help", ...known.flatMap(({ options }) => options.map(({ long }) => long))]);
  const ownPages = Object.entries(PAGES).filter(([page]) => page !== "docs/polygraph.md");
  const unknown = ownPages.flatMap(([page, text]) =>
    [...text.matchAll(/`(?:polyrun |(?=--))[^`\n]*`/g)]
      .flatMap(([code]) => code.match(/(?<=[` ])--[a-z][\w-]*/g) ?? [])
      // `--name` stands for any param, and the others are flags of mpirun and srun.
      .filter((flag) => !flags.has(flag) && !/^--((no-)?name|bind-to|cpu-bind|oversubscribe)$/.test(flag))
      .map((flag) => `${page}: ${flag}`),
  );
  expect(unknown).toEqual([]);
});

test("compile gives the fields that its page lists", async () => {
  const fields = /^- `compile.*?`\{ (.*?) \}`/m.exec(PAGES["docs/library.md"])[1].split(", ");
  expect(Object.keys(await library.compile("simple.pg"))).toEqual(expect.arrayContaining(fields));
});
