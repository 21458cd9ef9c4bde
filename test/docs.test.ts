// What the manual shows must work. Its PGL and YAML are compiled in compiler/workloads.test.ts.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Command } from "commander";
import { beforeAll, expect, test } from "vitest";
import { COMMANDS } from "../src/cli/command-list.js";
import { searchWorkload } from "../src/library/input/find-workload.js";
import * as library from "../src/index.js";
import { polyrun, scratch } from "./support/cli.js";

const filesIn = (folder, ending) =>
  readdirSync(folder).flatMap((name) => (name.endsWith(ending) ? `${folder}/${name}` : []));
const PAGES = Object.fromEntries(
  ["README.md", ...filesIn("docs", ".md")].map((path) => [path, readFileSync(path, "utf8")]),
);
const blocksOf = (text, language) =>
  [...text.matchAll(new RegExp(`^ *\`\`\`(?:${language})\\n(.*?)^ *\`\`\``, "gms"))].map(
    ([, block]) => block,
  );

/** The words of each polyrun command in a page's shell blocks, up to a comment, a pipe or a redirection. */
function commandsOf(text) {
  const WORD = /(?:'[^']*'|"[^"]*"|[^\s'"#|&;<>])+/g;
  const COMMAND = new RegExp(`(?:^|[$|] )polyrun((?: +${WORD.source})+)`, "gm");
  return (
    blocksOf(text, "sh|console")
      .flatMap((block) => [...block.replace(/\\\n/g, "").matchAll(COMMAND)])
      // A script that gathers its words in an array is run by tutorial.test.ts.
      .filter(([, words]) => !words.includes("[@]"))
      .map(([, words]) => words.match(WORD).map((word) => word.replace(/'([^']*)'|"([^"]*)"/g, "$1$2")))
  );
}

async function defined(name, args) {
  const command = new Command(name).exitOverride().configureOutput({ writeErr: () => {} });
  await (await import(`../src/cli/commands/${name}.ts`)).define(command, args);
  return command.action(() => {});
}

let fitted;
beforeAll(async () => {
  const log = resolve("test/fixtures/format-1/0.2.0/tiny.log");
  const { cwd, code, stderr } = await polyrun(["fit", log, "--out", "site.pg"]);
  expect(code, stderr).toBe(0);
  fitted = readFileSync(join(cwd, "site.pg"), "utf8");
});

/** A file that the reader has written: `fit` gave site.pg, and any other is the workload that the page shows. */
function readersFile(name, page) {
  const shown = blocksOf(PAGES[page], "pgl").find((text) => /\buse\(/.test(text));
  const path = join(scratch(), name);
  writeFileSync(path, name === "site.pg" ? fitted : (shown ?? readFileSync("workloads/simple.pg")));
  return path;
}

const commands = Object.entries(PAGES).flatMap(([page, text]) =>
  commandsOf(text).map((words) => ({ page, words, line: words.join(" ") })),
);

test("the manual shows a command of most kinds", () => {
  const names = commands.map(({ words }) => words[0]);
  expect(names).toEqual(
    expect.arrayContaining(["run", "compare", "drill", "fit", "peak", "simulate", "sweep"]),
  );
});

test.for(commands)("$page: polyrun $line is understood", async ({ page, words }) => {
  const [name, ...given] = words[0] in COMMANDS ? words : ["run", ...words];
  const args = given
    .filter((word) => word !== "--help")
    .map((word) => (/^\w+\.pg$/.test(word) && !searchWorkload(word) ? readersFile(word, page) : word));
  const command = await defined(name, args);
  await expect(command.parseAsync(args, { from: "user" })).resolves.toBe(command);
});

test("every flag that the manual names is a flag of a command, or a param of a workload", async () => {
  const workloads = [
    ...filesIn("workloads", ".pg"),
    "examples/ci/gate.pg",
    readersFile("site.pg", "README.md"),
  ];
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
