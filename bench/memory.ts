// Peak resident memory of the process that holds the robots.
import { setTimeout as sleep } from "node:timers/promises";
import type { Result } from "../src/results/result.js";
import { resultOf, startOrigin, startRobots, workloadPath } from "./support/players.js";
import { peakBytes } from "./support/processes.js";
import type { Row } from "./support/rounds.js";

const MOST_MB = 300;

async function peakMegabytes(
  words: (string | number)[],
  isSound: (result: Result) => boolean,
): Promise<number> {
  const workload = [workloadPath("plain.pg"), ...words];
  const origin = await startOrigin(workload);
  const robots = startRobots(origin, workload);
  let peak = 0;
  for (; robots.alive; await sleep(50)) peak = Math.max(peak, peakBytes(robots.pid));
  const result = await resultOf(robots);
  await origin.stop();
  if (result.verdict !== "passed" || !isSound(result))
    throw new Error(`${words.join(" ")}: ${result.reasons.join(" ")}`);
  return peak / 2 ** 20;
}

function limitRow(measure: string, megabytes: number): Row {
  return {
    measure,
    value: `${megabytes.toFixed(0)} MB`,
    target: `under ${MOST_MB} MB`,
    met: megabytes < MOST_MB,
  };
}

function growthRow(measure: string, small: number, large: number): Row {
  const growth = large / small - 1;
  const value = `${(growth * 100).toFixed(1)}% (${large.toFixed(0)} MB against ${small.toFixed(0)})`;
  return { measure, value, target: "within 10%", met: Math.abs(growth) <= 0.1 };
}

export async function memoryBenchmark(): Promise<Row[]> {
  const sized = (requests: number, objects: number): Promise<number> =>
    peakMegabytes(
      ["--requests", requests, "--working-set", objects],
      ({ total }) => total.replies >= requests,
    );
  const connections = await peakMegabytes(
    ["--robots", 15_000, "--think", "5sec", "--length", "10sec", "--set", "user.launch_window=5sec"],
    ({ total }) => total.connections === 15_000,
  );
  const idle = await peakMegabytes(
    ["--robots", 100_000, "--each", 0.02, "--uses", 1, "--length", "20sec"],
    ({ total }) => total.replies > 38_000,
  );
  const base = await sized(300_000, 10_000);
  return [
    limitRow("Memory with 15,000 open connections", connections),
    limitRow("Memory with 100,000 idle robots", idle),
    growthRow("Memory at ten times the requests", base, await sized(3_000_000, 10_000)),
    growthRow("Memory at ten times the working set", base, await sized(300_000, 100_000)),
  ];
}
