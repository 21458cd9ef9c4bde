import { readFileSync } from "node:fs";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";
import { expect, test } from "vitest";

await oniguruma.loadWASM(readFileSync("node_modules/vscode-oniguruma/release/onig.wasm"));
const registry = new textmate.Registry({
  onigLib: Promise.resolve(oniguruma),
  loadGrammar: async () => JSON.parse(readFileSync("editors/vscode/pgl.tmLanguage.json", "utf8")),
});
const grammar = await registry.loadGrammar("source.pgl");

test.each([
  ["param size wss = 100MB;", "param", "storage.modifier"],
  ["param size wss = 100MB;", "size", "storage.type"],
  ["param size wss = 100MB;", "MB", "keyword.other.unit"],
  ["size = exp(13KB);", "size", "variable.other"],
  ["size = exp(13KB);", "exp", "support.function"],
  ["int param = 1;", "param", "variable.other"],
  ['kind = "a // b";', "//", "string.quoted.double"],
  ["addr[] a = ['10.0.0.1:80'];", "10", "string.quoted.single"],
  ["/* a /* b */ still */ x", "still", "comment.block"],
  ['#include "contents.pg"', "include", "keyword.control.import"],
])("in %s, %s is %s", (line, word, scope) => {
  const token = grammar
    .tokenizeLine(line, textmate.INITIAL)
    .tokens.find(({ endIndex }) => endIndex > line.indexOf(word));
  expect(token.scopes.at(-1)).toBe(`${scope}.pgl`);
});
