import { resolve } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";

const SOUND = [
  'const seconds: number | null = robot.number("connect_tout");',
  'const nagle: boolean = robot.child("socket").bool("nagle");',
  'const version: "1.0" | "1.1" = robot.stringChoices("http_versions")[0]!.value;',
  'agent.ratio("abort_prob");',
];
const MISTAKEN = [
  'robot.number("conect_tout");',
  'robot.has("recurence");',
  'robot.string("connect_tout");',
  'robot.ratio("req_rate");',
  'robot.distribution("size");',
  'robot.child("socket").bool("unique_urls");',
  'robot.addresses("credentials");',
  'const limit: number = robot.number("connect_tout");',
  'agent.ratio("recurrence");',
  'const server: Fields<"Server"> = robot;',
];

test("tsc rejects a field that is misspelt, of another record, or read as the wrong kind", () => {
  const file = resolve("src/compiler/lower/example.ts");
  const lines = [
    'import type { Fields } from "./fields.js";',
    'declare const robot: Fields<"Robot">, agent: Fields<"Robot" | "Server">;',
    ...SOUND,
    ...MISTAKEN,
  ];
  const { compilerOptions } = ts.readConfigFile("tsconfig.json", ts.sys.readFile).config;
  const options = { ...ts.convertCompilerOptionsFromJson(compilerOptions, ".").options, types: [] };
  const readFile = (path) => (path === file ? lines.join("\n") : ts.sys.readFile(path));
  const program = ts.createProgram(
    [file],
    options,
    Object.assign(ts.createCompilerHost(options), { readFile }),
  );
  const source = program.getSourceFile(file);
  const rejected = program
    .getSemanticDiagnostics(source)
    .map(({ start }) => lines[source.getLineAndCharacterOfPosition(start).line]);
  expect(rejected).toEqual(MISTAKEN);
});
