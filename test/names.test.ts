// A name that src exports means one thing, so that a search finds it and an import cannot be the wrong one.
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const EXPORTED =
  /^export (?:(?:default|declare|abstract|async|const(?= enum)) )*(?:class|interface|type|enum|function\*?|const|let) (\w+)/gm;
const DECLARED = /^(?:declare (?:var|function)|interface|type) (\w+)/gm;

const namesIn = (path, pattern) => [...readFileSync(path, "utf8").matchAll(pattern)].map(([, name]) => name);

const homes = new Map();
for (const file of readdirSync("src", { recursive: true }).filter((name) => name.endsWith(".ts"))) {
  for (const name of new Set(namesIn(join("src", file), EXPORTED))) {
    // Every command has one, by which it is loaded.
    if (name === "define" && dirname(file) === join("cli", "commands")) continue;
    homes.set(name, [...(homes.get(name) ?? []), file]);
  }
}

const listed = (isWrong) => [...homes].filter(isWrong).map(([name, files]) => `${name}: ${files.join(", ")}`);

test("no name is exported twice", () => {
  expect(homes.get("UserError")).toEqual([join("support", "user-error.ts")]);
  expect(listed(([, files]) => files.length > 1)).toEqual([]);
});

test("no exported name shadows a built-in of JavaScript, TypeScript, Node or the browser", () => {
  const lib = dirname(createRequire(import.meta.url).resolve("typescript"));
  const builtIns = new Set([
    ...Object.getOwnPropertyNames(globalThis),
    ...readdirSync(lib)
      .filter((name) => /^lib\.(dom|es5|es20\d\d.*)\.d\.ts$/.test(name))
      .flatMap((name) => namesIn(join(lib, name), DECLARED)),
  ]);
  expect([...builtIns]).toEqual(expect.arrayContaining(["Pick", "Performance", "Buffer"]));
  expect(listed(([name]) => builtIns.has(name))).toEqual([]);
});
