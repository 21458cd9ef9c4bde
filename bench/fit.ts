// How near a fitted workload comes to its log, and what a fit of a long log takes.
import { execFile } from "node:child_process";
import { closeSync, mkdtempSync, openSync, rmSync, statSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import type { FitCheck } from "../src/fit/self-check.js";
import { formatBytes, formatCount } from "../src/support/format.js";
import { CSV_HEADER, csvLine, GENERATORS, requestsOf } from "./support/log-generators.js";
import { POLYRUN } from "./support/processes.js";
import type { Row } from "./support/rounds.js";

const TARGETS = [
  { requests: 10_000, points: 2.5 },
  { requests: 200_000, points: 1 },
];
const LONG_LOG = 10_000_000;
/** Loaded before polyrun, it prints the peak of the resident memory in KB. */
const PRINT_PEAK = `data:text/javascript,process.on("exit",()=>console.error("peak "+process.resourceUsage().maxRSS))`;

function writeLog(path: string, generator: string, requests: number): void {
  const file = openSync(path, "w");
  let text = CSV_HEADER;
  for (const request of requestsOf(generator, requests)) {
    if ((text += csvLine(request)).length < 2 ** 20) continue;
    writeSync(file, text);
    text = "";
  }
  writeSync(file, text);
  closeSync(file);
}

async function fit(
  generator: string,
  requests: number,
): Promise<{ check: FitCheck; bytes: number; peak: number }> {
  const folder = mkdtempSync(join(tmpdir(), "polyrun-bench-"));
  try {
    const [log, out] = [join(folder, "log.csv"), join(folder, "site.pg")];
    writeLog(log, generator, requests);
    const [node, ...script] = POLYRUN;
    const args = ["--import", PRINT_PEAK, ...script, "fit", log, "--out", out, "--json"];
    const { stdout, stderr } = await promisify(execFile)(node!, args);
    const { check } = JSON.parse(stdout) as { check: FitCheck };
    return { check, bytes: statSync(out).size, peak: Number(/^peak (\d+)/m.exec(stderr)![1]) * 1024 };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function errorRow(name: string, { check, bytes }: { check: FitCheck; bytes: number }, points: number): Row {
  const errors = check.policies.map(({ policy, error }) => `${policy} ${(error * 100).toFixed(2)}`);
  return {
    measure: `fit of ${name}`,
    value: `${errors.join(", ")} points; ${formatBytes(bytes)}`,
    target: `at most ${points}; under 100 KB`,
    met: bytes < 100_000 && check.policies.every(({ error }) => error * 100 <= points),
  };
}

export async function fitBenchmark(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const { requests, points } of TARGETS) {
    for (const generator of Object.keys(GENERATORS))
      rows.push(
        errorRow(`${generator}, ${formatCount(requests)} requests`, await fit(generator, requests), points),
      );
  }
  return rows;
}

export async function fitMemoryBenchmark(): Promise<Row[]> {
  const name = `zipf, ${formatCount(LONG_LOG)} requests`;
  const fitted = await fit("zipf", LONG_LOG);
  const memory = { value: formatBytes(fitted.peak), target: "under 2 GB", met: fitted.peak < 2e9 };
  return [errorRow(name, fitted, 1), { measure: `memory for ${name}`, ...memory }];
}
