// The CPU time of each command and function at three sizes of one kind of input, each ten times the one before.
// BENCH_CASES is a pattern that chooses cases by name, and BENCH_AGAINST the polyrun.js of a build to time instead.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, renameSync } from "node:fs";
import { Agent, createServer, request, type OutgoingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { createMessageConnection } from "vscode-languageserver/node.js";
import { formatCount } from "../src/support/format.js";
import { madeSiteLog, madeWorkload, repeated, written, type Counts } from "./support/made-inputs.js";
import { lengthenJournal } from "./support/made-journal.js";
import { CORE, freePort, Pinned, POLYRUN, SCRATCH } from "./support/processes.js";
import type { Row } from "./support/rounds.js";

type Words = (string | number)[];
/** A command's words, or other work in processes that have ended when it has. */
type Work = Words | (() => Promise<unknown>);
/** `prepare` is not timed. */
type Case = [name: string, largest: number, prepare: (size: number) => Work | Promise<Work>];

const BUILD = resolve(process.env.BENCH_AGAINST ?? POLYRUN[1]!);
/** Ten times the input may take this much longer, as larger tables miss the processor's caches more. */
const MOST_GROWTH = 12;
const SHORT = ["--speedup", 10];

async function node(words: Words): Promise<void> {
  const program = new Pinned(CORE.both, [process.execPath, ...words]);
  // A verdict does not matter, but a refusal would pass for a quick result.
  if ((await program.done) === 2 || /^\s+at /m.test(program.stderr))
    throw new Error(`${words.join(" ")} failed:\n${program.stderr}`);
}

const polyrun = (words: Words): Promise<void> => node([BUILD, ...words]);

function library(name: string, ...args: unknown[]): Work {
  const call = `import("${join(dirname(BUILD), "index.js")}").then(({ ${name} }) => ${name}(...${JSON.stringify(args)}))`;
  return () => node(["-e", call]);
}

/** Runs a command that saves something, and gives the place. */
async function saved(out: string, ...words: Words): Promise<string> {
  await polyrun([...words, "--out", out, "--force"]);
  return out;
}

const editing =
  (file: string): Work =>
  async () => {
    const server = spawn(process.execPath, [BUILD, "lsp"]);
    const client = createMessageConnection(server.stdout, server.stdin);
    // In a folder of its own, as a rename reads all the workloads beside it.
    const path = join(mkdtempSync(join(SCRATCH, "edited-")), file);
    renameSync(join(SCRATCH, file), path);
    const textDocument = { uri: pathToFileURL(path).href, text: readFileSync(path, "utf8"), version: 1 };
    client.listen();
    await client.sendRequest("initialize", { capabilities: {} });
    await client.sendNotification("textDocument/didOpen", { textDocument });
    const place = { textDocument, position: { line: 1, character: 6 }, context: {}, newName: "other" };
    for (const method of ["hover", "completion", "documentSymbol", "references", "rename", "formatting"])
      await client.sendRequest(`textDocument/${method}`, place);
    server.kill();
    await once(server, "close");
  };

type Asking = (at: number) => { path: string; method?: string; headers?: OutgoingHttpHeaders };

/** Starts the server that `words` give for an address, and sends it so many requests. */
const serving =
  (words: (address: string, site: string) => Words, count: number, asking: Asking, connections = 8): Work =>
  async () => {
    const site = createServer(({ url }, reply) =>
      reply
        .writeHead(200, { "cache-control": "max-age=600", vary: "cookie", "surrogate-key": url })
        .end("page"),
    );
    await once(site.listen(0, "127.0.0.1"), "listening");
    const [port, host] = [await freePort(), `127.0.0.1:${(site.address() as AddressInfo).port}`];
    const server = new Pinned(CORE.both, [process.execPath, BUILD, ...words(`127.0.0.1:${port}`, host)]);
    await server.said(new RegExp(`:${port}`));
    const agent = new Agent({ keepAlive: true, maxFreeSockets: Infinity });
    let sent = 0;
    const client = async (): Promise<void> => {
      while (sent < count) {
        const { headers, ...target } = asking(sent++);
        const asked = request({ host: "127.0.0.1", port, agent, ...target, headers: { host, ...headers } });
        const [reply] = await once(asked.end(), "response");
        await once(reply.resume(), "end");
      }
    };
    await Promise.all(Array.from({ length: connections }, client));
    agent.destroy();
    await server.stop();
    site.close();
  };

const PROXY = (address: string, site: string): Words => ["proxy", "--listen", address, "--origin", site];
const ORIGIN = (address: string): Words => ["origin", madeWorkload({}), "--origin", address];
const page: Asking = (at) => ({ path: `/${at}` });
const purgeOrPage: Asking = (at) =>
  at % 10 > 0 ? page(at) : { path: "/", method: "PURGE", headers: { "surrogate-key": `/${at - 1}` } };

/** A case for each way in which a workload or a log may be large. */
function along<Way extends string>(
  name: string,
  largest: Partial<Record<Way, number>>,
  make: (counts: Partial<Record<Way, number>>) => string,
  prepare: (file: string) => Work | Promise<Work>,
): Case[] {
  return Object.entries(largest as Record<string, number>).map(([way, most]) => [
    `${name}: ${way}`,
    most,
    (size) => prepare(make({ [way]: size } as Record<Way, number>)),
  ]);
}

const ofWorkloads = (
  name: string,
  largest: Counts,
  prepare: (file: string) => Work | Promise<Work>,
): Case[] => along(name, largest, madeWorkload, prepare);
const ofLogs = (
  name: string,
  largest: Parameters<typeof madeSiteLog>[0],
  prepare: (file: string) => Work,
): Case[] => along(name, largest, madeSiteLog, prepare);

function shares(file: string, count: number): string[] {
  const lines = readFileSync(join(SCRATCH, file), "utf8").split(/(?<=\n)/);
  return Array.from({ length: count }, (_, own) =>
    written(`node${own}.log`, lines.filter((_line, at) => at % count === own).join("")),
  );
}

const rates = (count: number): string => repeated(count, (at) => `${200 + at}`, ",");
const sizes = (count: number): string => repeated(count, (at) => `${at + 1}MB`, ",");
const runOf = (file: string, ...flags: Words): Promise<string> => saved(`of-${file}`, "run", file, ...flags);

async function longRun(intervals: number): Promise<string> {
  const folder = await runOf(madeWorkload({}), "--direct", ...SHORT);
  lengthenJournal(join(SCRATCH, folder), 4 * intervals);
  return folder;
}

// prettier-ignore
const CASES: Case[] = [
  ...ofWorkloads("check", { lines: 20_000, includes: 900, contents: 5000, paths: 1000 }, (file) => ["check", file]),
  ...ofWorkloads("check", { robots: 3000, servers: 3000, hosts: 50_000, addresses: 50_000 }, (file) => ["check", file]),
  ...ofWorkloads("check JSON", { contents: 2000 }, async (file) => ["check", await saved("w.json", "convert", file)]),
  ...ofWorkloads("check YAML", { contents: 1000 }, async (file) => ["check", await saved("w.yaml", "convert", file)]),
  ...ofWorkloads("compile()", { contents: 5000 }, (file) => library("compile", file)),
  ...ofWorkloads("fmt", { contents: 5000 }, (file) => ["fmt", "--check", file]),
  ...ofWorkloads("convert", { contents: 2000 }, (file) => ["convert", file]),
  ...ofWorkloads("lsp", { lines: 10_000 }, editing),
  ...ofWorkloads("plan", { phases: 5000 }, (file) => ["plan", file]),
  ["plan: phases, and as many contents", 1000, (size) => ["plan", madeWorkload({ phases: size, contents: size })]],
  ["trace: requests", 1e6, (size) => ["trace", "webaxe-1.pg", "--peak", 500, "--stop-after", size]],
  ...ofWorkloads("simulate", { robots: 1000 }, (file) => ["simulate", file, "--capacity", "1MB", "--speedup", 0.002]),
  ...ofLogs("simulate", { lines: 300_000, hosts: 5000 }, (log) => ["simulate", "--trace", log, "--curve"]),
  ["simulate: sizes", 200, (size) => ["simulate", "--trace", madeSiteLog({}), "--policy", "lru,arc", "--capacity", sizes(size)]],
  ...ofLogs("simulate()", { lines: 300_000 }, (trace) => library("simulate", { trace }, { curve: true })),
  ...ofLogs("fit", { lines: 300_000 }, (log) => ["fit", log, "--out", "site.pg", "--force"]),
  ...ofLogs("fit()", { patterns: 5000 }, (log) => library("fit", log)),
  ...ofLogs("explain", { lines: 300_000, params: 5000 }, (log) => ["explain", log]),
  ["explain: files", 300, (size) => ["explain", ...shares(madeSiteLog({}), size)]],
  ...ofLogs("explain()", { cookies: 5000 }, (log) => library("explain", log)),
  ...ofLogs("run --trace", { lines: 300_000 }, (log) => ["run", "--trace", log, "--rate", 500, "--set", "replay.goal.xactions=50"]),
  ...ofWorkloads("run", { phases: 1000, contents: 1000 }, (file) => ["run", file, ...SHORT]),
  ...ofWorkloads("run()", { hosts: 5000 }, (file) => library("run", file, { speedup: 10 })),
  ...ofWorkloads("peak()", { contents: 1000 }, (file) => library("peak", file, { speedup: 10, maxRate: 200 })),
  ["sweep: steps", 20, (size) => ["sweep", madeWorkload({}), ...SHORT, "--vary", `peak=${rates(Math.max(2, size))}`]],
  ["report: intervals", 10_000, async (size) => ["report", await longRun(size), "--force"]],
  ...ofWorkloads("report of two runs", { phases: 1000 }, async (file) => ["report", await runOf(file), `of-${file}`]),
  ...ofWorkloads("report --csv", { contents: 500 }, async (file) => ["report", await runOf(file, "--peak", 1000), "--csv", "r.csv", "--force"]),
  ["proxy: objects", 10_000, (size) => serving(PROXY, size, page)],
  ["proxy: variants of one URL", 10_000, (size) => serving(PROXY, size, (at) => ({ path: "/", headers: { cookie: `id=${at}` } }))],
  ["proxy: objects, with purges by tag", 10_000, (size) => serving(PROXY, size, purgeOrPage)],
  ["proxy: connections", 3000, (size) => serving(PROXY, size, () => page(0), size)],
  ["origin: connections", 3000, (size) => serving(ORIGIN, size, page, size)],
];

/** Of all the processes that this one has waited for, and their own. Linux counts it in hundredths of a second. */
function endedCpuSeconds(): number {
  const fields = readFileSync("/proc/self/stat", "utf8").replace(/.*\) /, "").split(" ");
  return (Number(fields[13]) + Number(fields[14])) / 100;
}

export async function growthBenchmark(): Promise<Row[]> {
  const chosen = new RegExp(process.env.BENCH_CASES ?? "");
  const rows: Row[] = [];
  for (const [name, largest, prepare] of CASES.filter(([own]) => chosen.test(own))) {
    const seconds: number[] = [];
    for (const size of [largest / 100, largest / 10, largest]) {
      const work = await prepare(size);
      const before = endedCpuSeconds();
      await (Array.isArray(work) ? polyrun(work) : work());
      seconds.push(endedCpuSeconds() - before);
    }
    const growth = seconds[2]! / seconds[1]!;
    rows.push({
      measure: `${name}, up to ${formatCount(largest)}`,
      value: `${seconds.map((time) => time.toFixed(2)).join(", ")} s: ${growth.toFixed(1)} x`,
      target: `at most ${MOST_GROWTH} x`,
      met: growth <= MOST_GROWTH,
    });
  }
  return rows;
}
