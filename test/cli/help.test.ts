import { existsSync, readdirSync, readFileSync } from "node:fs";
import { Command } from "commander";
import { expect, test } from "vitest";
import { COMMANDS } from "../../src/cli/command-list.js";
import { HELP_LAYOUT, helpEnding } from "../../src/cli/output/help.js";
import { polyrun } from "../support/cli.js";

const SOURCE = readdirSync("src", { recursive: true })
  .filter((name) => name.endsWith(".ts"))
  .map((name) => readFileSync(`src/${name}`, "utf8"))
  .join("\n");
const found = (pattern) => [...new Set(SOURCE.match(pattern))];

test("each page that the source names is in the manual", () => {
  const pages = found(/\b[a-z][\w-]*\.md\b/g);
  expect(pages).toEqual(expect.arrayContaining(["figures.md", "tutorial.md"]));
  expect(pages.filter((page) => !existsSync(`docs/${page}`))).toEqual([]);
  // Only manualPage gives a path that is right wherever polyrun is installed.
  expect(found(/^(?! *(\/\/|\/?\*)).*docs\/\w.*/gm)).toEqual([]);
});

test("each environment variable in the source is in the reference", () => {
  const page = readFileSync("docs/commands.md", "utf8");
  const names = found(/\bPOLYRUN_(?!FULL|VALUE_\w)[A-Z_]+/g);
  expect(names).toContain("POLYRUN_TOKEN");
  expect(names.filter((name) => !page.includes(name))).toEqual([]);
});

test("--help ends with the path of a guide, from any folder", async () => {
  const { stdout } = await polyrun(["help", "drill"]);
  expect(readFileSync(/\nGuide: (.*)\n$/.exec(stdout)[1], "utf8")).toBe(
    readFileSync("docs/drills.md", "utf8"),
  );
});

test("--help puts a command's own flags first, and leaves their details to the reference", async () => {
  const command = new Command("sweep").configureHelp(HELP_LAYOUT);
  await (await import("../../src/cli/commands/sweep.ts")).define(command, ["simple.pg"]);
  const help = command.helpInformation();
  expect(help).toMatch(/^Sweep:[^]*^Cache to test:[^]*^Params of simple.pg:[^]*^Workload:[^]*^Output:/m);
  expect(help).not.toContain("grid");
  expect(readFileSync("docs/commands.md", "utf8")).toContain("make a grid");
});

test.each(Object.entries(COMMANDS))("the examples of %s fit 80 columns", (_, { examples, guide }) => {
  const lines = helpEnding(examples, guide).split("\n").slice(0, -2);
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
});
