import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createProtocolConnection } from "vscode-languageserver-protocol/node.js";
import { BIN, scratch } from "../support/cli.js";

const folder = scratch({
  "my parts.pg": "// Half a day.\ntime shift = 1day / 2;\n",
  "bad.pg": "\ntime t = 5;\n",
});
const uriOf = (name) => pathToFileURL(join(folder, name)).href;
const textDocument = { uri: uriOf("main.pg") };
const server = spawn(process.execPath, [BIN, "lsp", "--stdio"]);
const client = createProtocolConnection(server.stdout, server.stdin);
let version = 1;

beforeAll(async () => {
  client.listen();
  await client.sendRequest("initialize", { processId: null, rootUri: null, capabilities: {} });
  await client.sendNotification("initialized", {});
  await client.sendNotification("textDocument/didOpen", {
    textDocument: { ...textDocument, languageId: "pgl", version, text: "" },
  });
});
afterAll(() => server.kill());

const type = (text) =>
  client.sendNotification("textDocument/didChange", {
    textDocument: { ...textDocument, version: ++version },
    contentChanges: [{ text }],
  });

/** Types a text, and asks about the place of the | in it. */
async function ask(method, marked) {
  await type(marked.replace("|", ""));
  const lines = marked.split("|")[0].split("\n");
  return client.sendRequest(`textDocument/${method}`, {
    textDocument,
    position: { line: lines.length - 1, character: lines.at(-1).length },
  });
}

const published = (holds) =>
  new Promise((done) => {
    client.onNotification("textDocument/publishDiagnostics", ({ uri, diagnostics }) => {
      if (uri === textDocument.uri && holds(diagnostics)) done(diagnostics);
    });
  });

test("diagnostics follow the typing, and an include's show on its line", async () => {
  const found = published((diagnostics) => diagnostics.length > 0);
  await type('#include "bad.pg"\r\nsize s = 13kb;');
  expect(await found).toMatchObject([
    { code: "missing-unit", range: { start: { line: 0 } }, message: expect.stringContaining("bad.pg:2") },
    {
      code: "unknown-unit",
      severity: 1,
      range: { start: { line: 1, character: 9 }, end: { line: 1, character: 13 } },
    },
  ]);

  // Mending the include in the editor is enough; it need not be saved.
  const cleared = published((diagnostics) => diagnostics.length === 0);
  await type('#include "bad.pg"\nsize s = 13KB;');
  await client.sendNotification("textDocument/didOpen", {
    textDocument: { uri: uriOf("bad.pg"), languageId: "pgl", version: 1, text: "time t = 5sec;" },
  });
  expect(await cleared).toEqual([]);
});

test.each([
  ["Robot R = {\n  |\n};", "req_rate", "contents"],
  ["Server S = {\n  con|", "contents", "req_rate"],
  ["Robot R = { pop_model = { hot| }; };", "hot_set_frac", "req_rate"],
  ["Phase p;\np.goal.|", "fill_size", "name"],
  ["Phase p = { goal.| };", "duration", "name"],
  ['Robot R = { req_types = ["Basic", "|"]; };', "Ims304", "GET"],
  ['#include "my parts.pg"\nGoal g = { duration = |; };', "shift", "Robot"],
  ["Goal g = { };\n|", "Robot", "duration"],
])("completion in %j offers %s, not %s", async (marked, wanted, unwanted) => {
  const labels = (await ask("completion", marked)).map(({ label }) => label);
  expect(labels).toContain(wanted);
  expect(labels).not.toContain(unwanted);
});

test.each([
  ['#include "my parts.pg"\r\n\r\ntime t = sh|ift;', /time shift = 12hour[^]*Half a day/],
  ["Robot R = { req_r|ate = 120/min; };", /rate R.req_rate = 2\/sec[^]*Poisson/],
  ["size_distr d = lo|gn(1KB, 1KB);", /logn\(mean, sd\)/],
  ["Pha|se p;", /stage of a run/],
])("hover in %j", async (marked, expected) => {
  expect((await ask("hover", marked)).contents.value).toMatch(expected);
});

test("definitions are found across includes", async () => {
  const uri = uriOf("my parts.pg");
  expect(await ask("definition", '#include "my parts.pg"\ntime t = sh|ift;')).toMatchObject({
    uri,
    range: { start: { line: 1, character: 5 } },
  });
  expect(await ask("definition", '#include "my p|arts.pg"')).toMatchObject({ uri });
});

test("the server leaves when asked", async () => {
  const closed = once(server, "close");
  await client.sendRequest("shutdown");
  await client.sendNotification("exit");
  expect((await closed)[0]).toBe(0);
});
