import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { compileText } from "../../src/compiler/compile.js";
import { scratch, start } from "./cli.js";

/** A small workload. Each part is PGL that is added to a plain default. */
export function workload({
  content = "",
  server = "",
  robot = "",
  goal = "xactions = 300",
  phase = "",
  before = "",
  after = "",
} = {}) {
  return `${before}
    Content page = { kind = "page"; size = unif(200Byte, 8KB); cachable = 100%; ${content} };
    Server site = { kind = "site"; contents = [page]; addresses = ['127.0.0.1:0']; pconn_use_lmt = const(1000000); ${server} };
    Robot user = {
      kind = "user"; origins = site.addresses; addresses = ['127.0.0.1']; pconn_use_lmt = const(1000000);
      pop_model.pop_distr = popUnif(); ${robot}
    };
    Phase main = { name = "main"; goal = { ${goal}; }; ${phase} };
    ${after.includes("schedule(") ? "" : "schedule(main);"} ${after}
    use(site, user);`;
}

export async function planOf(text, options) {
  const { plan, diagnostics } = await compileText(text, options);
  expect(diagnostics.filter(({ severity }) => severity === "error")).toEqual([]);
  return plan;
}

/** Requests are counted once as they fall due, and apart from that by how they end. None may go missing between. */
function expectAllAccountedFor({ name, offeredRate, seconds, requests, unsent, unfinished }) {
  // A phase that took no time has no rate.
  if (offeredRate === null) return;
  expect(requests + sum(Object.values(unsent)) + unfinished, `requests due in ${name}`).toBe(
    Math.round(offeredRate * seconds),
  );
}

/** Starts `polyrun run` on a workload's text. `done` adds the parsed result and its folder. */
export function startRun(text, flags = [], { files = {}, ...options } = {}) {
  const cwd = scratch({ "test.pg": text, ...files });
  const running = start(["test.pg", "--json", "--out", "out", ...flags], { cwd, ...options });
  const out = join(cwd, "out");
  const done = running.done.then((ended) => {
    const result = ended.stdout.startsWith("{") ? JSON.parse(ended.stdout) : undefined;
    // A crashed worker would otherwise show only as odd counts.
    expect(
      result?.reasons.filter((reason) => /lost contact with worker \d+|error in polyrun/.test(reason)) ?? [],
    ).toEqual([]);
    for (const phase of result?.phases ?? []) expectAllAccountedFor(phase);
    return { ...ended, result, out, total: result?.total };
  });
  return { ...running, out, done };
}

export const run = (text, flags, options) => startRun(text, flags, options).done;

export const journalOf = (out) =>
  readFileSync(join(out, "journal.jsonl"), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const mean = (values) => sum(values) / values.length;

/** Four standard deviations of a share `p` estimated from `n` draws: a false alarm once in 16,000. */
export function expectShare(actual, p, n) {
  expect(Math.abs(actual - p), `${actual} against ${p} in ${n}`).toBeLessThanOrEqual(
    4 * Math.sqrt((p * (1 - p)) / n),
  );
}

/** The same for a Poisson count. */
export function expectCount(actual, expected) {
  expect(Math.abs(actual - expected), `${actual} against ${expected}`).toBeLessThanOrEqual(
    4 * Math.sqrt(expected),
  );
}

/** The Kolmogorov-Smirnov distance of a sample from a distribution function. */
export function ksDistance(sample, cdf) {
  const sorted = Float64Array.from(sample).sort();
  return sorted.reduce((most, value, at) => {
    const expected = cdf(value);
    return Math.max(most, expected - at / sorted.length, (at + 1) / sorted.length - expected);
  }, 0);
}

/** What that distance stays under 999 times in 1000. */
export const ksLimit = (n) => 1.95 / Math.sqrt(n);
