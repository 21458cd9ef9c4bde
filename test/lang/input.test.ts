import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { compile, compileText } from "../../src/compiler/compile.js";
import { BUILTINS } from "../../src/compiler/builtins/table.js";
import { planFaults } from "../../src/compiler/documents/validate-plan.js";
import { PglParser } from "../../src/lang/parser.js";
import { scratch } from "../support/cli.js";
import { codesOf, planFrom, workload } from "../support/pgl.js";

test("chevrotain finds no fault in the grammar", () => {
  expect(() => new PglParser(true)).not.toThrow();
});

describe("files as people save them", () => {
  const text = `// Café\n#include "phases.pg"\n${workload('R.kind = "né ici"; schedule(phCool);')}`;
  test.each([
    ["UTF-8 with a mark", `\ufeff${text}`],
    ["UTF-16LE with a mark", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16BE with a mark", Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
    [
      "Latin-1 in a comment",
      Buffer.concat([Buffer.from("/* Gr\xfc\xdfe */ // \xe9", "latin1"), Buffer.from(text)]),
    ],
    ["CRLF", text.replaceAll("\n", "\r\n")],
    ["CR", text.replaceAll("\n", "\r")],
    ["non-breaking spaces", text.replaceAll(" ", "\u00a0")],
    ["a comment and no newline at the end", `${text}// end`],
  ])("%s gives the same plan", async (_, bytes) => {
    const path = join(scratch({ "my file.pg": bytes }), "my file.pg");
    expect(planFrom(await compile(path))).toEqual(planFrom(await compileText(text)));
  });

  test.each([
    ["Latin-1 in a string", "a.pg", Buffer.from(text, "latin1"), { code: "encoding", line: 6 }],
    ["Latin-1 spaces", "a.pg", Buffer.from("int\xa0a;\nint\xa0b;", "latin1"), { code: "encoding", line: 1 }],
    ["Shift-JIS", "a.pg", Buffer.from('string a = "\x95\x5c";', "latin1"), { code: "encoding", line: 1 }],
    [
      "Latin-1 in YAML",
      "a.yaml",
      Buffer.from("thresholds:\n  - n\xe9", "latin1"),
      { code: "encoding", line: 2 },
    ],
    ["UTF-16 with no mark", "a.pg", Buffer.from(text, "utf16le"), { code: "unreadable" }],
    ["UTF-32", "a.pg", Buffer.from("fffe00002f0000002f000000", "hex"), { code: "unreadable" }],
  ])("%s gets one error, which says to save it as UTF-8", async (_, name, bytes, error) => {
    const { diagnostics } = await compile(join(scratch({ [name]: bytes }), name));
    expect(diagnostics).toMatchObject([{ ...error, help: expect.stringMatching(/^save .* UTF-8$/) }]);
  });

  test("a binary file is named as such", async () => {
    const folder = scratch({ "a.pg": Buffer.from([0x7f, 0x45, 0x4c, 0x46, 0, 1, 0, 0]) });
    expect(codesOf(await compile(join(folder, "a.pg")))).toEqual(["unreadable"]);
  });
});

describe("includes", () => {
  test("are found beside their file, then by -I, then among the bundled; even inside a list", async () => {
    const extra = scratch({ "phases.pg": "int from = 2;", "near.pg": "wrong" });
    const folder = scratch({
      "w.pg": workload('#include "sub dir/a.pg"\nprint(from, items, cntImage.kind);'),
    });
    mkdirSync(join(folder, "sub dir"));
    writeFileSync(
      join(folder, "sub dir/a.pg"),
      '#include "phases.pg"\n#include "contents.pg"\nint[] items = [\n#include "near.pg"\n];',
    );
    writeFileSync(join(folder, "sub dir/near.pg"), "1, 2");
    const { printed, sources } = await compile(join(folder, "w.pg"), { includeDirs: [extra] });
    expect(printed).toEqual(["2[1, 2]image"]);
    expect(sources.map(({ name }) => name)).toEqual(["w.pg", "a.pg", "phases.pg", "contents.pg", "near.pg"]);
  });

  test("a cycle is named, with the chain that led to it", async () => {
    const folder = scratch({
      "w.pg": '\n#include "a.pg"',
      "a.pg": '#include "b.pg"',
      "b.pg": '#include "a.pg"',
    });
    const { diagnostics } = await compile(join(folder, "w.pg"));
    expect(diagnostics).toMatchObject([{ code: "include-cycle", includedFrom: [{ line: 1 }, { line: 2 }] }]);
    expect(diagnostics[0].message.replaceAll(`${folder}/`, "")).toBe("include cycle: a.pg -> b.pg -> a.pg");
  });

  test("that multiply, or nest without end, are refused", async () => {
    const chain = (length, times) =>
      Object.fromEntries(
        Array.from({ length }, (_, at) => [
          `${at}.pg`,
          at < length - 1 ? `#include "${at + 1}.pg"\n`.repeat(times) : "",
        ]),
      );
    for (const files of [chain(40, 1), chain(10, 10)])
      expect(codesOf(await compile(join(scratch(files), "0.pg")))).toEqual(["limit"]);
  });
});

test.each([
  ["size", "w.pg", " ".repeat(5 * 2 ** 20)],
  ["tokens", "w.pg", ";".repeat(300_000)],
  ["parentheses", "w.pg", `int x = ${"(".repeat(5000)}`],
  ["braces", "w.pg", "{".repeat(5000)],
  ["operators", "w.pg", `int x = ${"1+".repeat(5000)}1;`],
  ["addresses", "w.pg", "addr[] a = '1-255.1-255.1-255.1-255';"],
  ["numbers", "w.pg", "int[] a = 1 .. 2000000000;"],
  ["clones", "w.pg", "int[] a = 1 ** 2000000000;"],
  ["doubling", "w.pg", `int[] a = [1]; ${"a = [a, a];".repeat(99)}`],
  [
    "doubling contents",
    "w.pg",
    workload(`${"C = { may_contain = [C, C]; embedded_obj_cnt = const(2); };".repeat(60)} S.contents = [C];`),
  ],
  ["JSON depth", "w.json", "[".repeat(100_000)],
  ["YAML depth", "w.yaml", "- ".repeat(50_000)],
  [
    "YAML aliases",
    "w.yaml",
    Array.from({ length: 30 }, (_, at) => `a${at + 1}: &a${at + 1} [${at ? `*a${at}, *a${at}` : "x"}]`).join(
      "\n",
    ),
  ],
])("the limit on %s holds", async (_, name, text) => {
  expect(codesOf(await compileText(text, { name }))).toEqual(["limit"]);
});

describe("no input crashes the front end", () => {
  /** Either a valid plan, or an error that says why not. */
  const survives = async (text, name) => {
    const { plan, diagnostics } = await compileText(text, { name });
    expect(plan === null).toBe(diagnostics.some(({ severity }) => severity === "error"));
    if (plan) expect(planFaults(plan)).toEqual([]);
  };
  const runs = { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 150) };

  test("arbitrary text", () =>
    fc.assert(
      fc.asyncProperty(fc.string({ unit: "binary" }), fc.constantFrom("w.pg", "w.json", "w.yaml"), survives),
      runs,
    ));

  test("any call or operator on any values", () => {
    const value = fc.constantFrom(
      ...`0 -1 3 0.5 1e15 2sec 1KB 0/sec "x" "" "$" '::1' '[::1]:80' 'h' [] [[]] [1:0] ['10.0.0.1':1,'h'] [R] R C B A true undef() exp(1sec) url==/x/ nmt`.split(
        " ",
      ),
    );
    const call = fc
      .tuple(fc.constantFrom(...BUILTINS.keys()), fc.array(value, { maxLength: 3 }))
      .map(([name, args]) => `${name}(${args})`);
    const operation = fc
      .tuple(value, fc.constantFrom(...".. ** || == < + - * / % ^".split(" ")), value)
      .map((words) => words.join(" "));
    const text = fc.oneof(
      call.map((made) => `${made};`),
      fc.oneof(call, operation).map((made) => `print(${made});`),
    );
    return fc.assert(
      fc.asyncProperty(
        text.map((more) => workload(`Bench B; PolyMix4As A; ${more}`)),
        fc.constant("w.pg"),
        survives,
      ),
      runs,
    );
  });

  test("a saved plan with any value replaced", async () => {
    const saved = JSON.stringify(planFrom(await compile("workloads/simple.pg")));
    const values = [...saved.matchAll(/(?<=:)("[^"]*"|[\w.]+|\[\]|\{[^{}]*\})/g)];
    const edited = fc
      .tuple(
        fc.constantFrom(...values),
        fc.constantFrom("0", "-1", "1e999", "7", "null", "[]", "{}", '""', "[null]"),
      )
      .map(([{ 0: old, index }, value]) => saved.slice(0, index) + value + saved.slice(index + old.length));
    await fc.assert(fc.asyncProperty(edited, fc.constant("plan.json"), survives), runs);
  });

  const yaml = /```yaml\n(.*?)```/s.exec(readFileSync("docs/workloads.md", "utf8"))[1];
  test.each([
    ["w.pg", readFileSync("workloads/wpb.pg", "utf8").replace(/\/\/.*/g, "")],
    ["w.pg", /```pgl\n(.*?)```/s.exec(readFileSync("docs/workloads.md", "utf8"))[1]],
    ["w.yaml", yaml],
  ])("%s with words swapped, dropped or replaced", (name, text) => {
    const words = text.match(/"[^"]*"|'[^']*'|[\w%]+|\s+|./g);
    const places = words.flatMap((word, at) => (word.trim() ? [at] : []));
    const odd = [
      "",
      "0",
      "-1",
      "1e999",
      "undef()",
      "[]",
      "[[]]",
      "{}",
      "null",
      "constructor",
      "__proto__",
      "now",
      "0sec",
      "const(0)",
      "''",
      '""',
    ];
    const edit = fc.tuple(
      fc.constantFrom(...places),
      fc.oneof(fc.constantFrom(...words), fc.constantFrom(...odd)),
    );
    const edited = fc
      .array(edit, { minLength: 1, maxLength: 3 })
      .map((edits) => edits.reduce((all, [at, word]) => all.with(at, word), words).join(""));
    return fc.assert(fc.asyncProperty(edited, fc.constant(name), survives), runs);
  });
});
