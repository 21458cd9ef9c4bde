// The commands that open no socket.
import { resolve } from "node:path";
import { formatCount } from "../src/support/format.js";
import { CORE, Pinned, POLYRUN } from "./support/processes.js";
import { alternate, type Row } from "./support/rounds.js";

async function timed(command: (string | number)[]): Promise<number> {
  const began = performance.now();
  const program = new Pinned(CORE.both, command);
  if ((await program.done) !== 0) throw new Error(`${command.join(" ")} failed:\n${program.stderr}`);
  return (performance.now() - began) / 1000;
}

export async function checkBenchmark(): Promise<Row[]> {
  const { node, check } = await alternate(
    {
      node: () => timed([process.execPath, "-e", "0"]),
      check: () => timed([...POLYRUN, "check", "webaxe-1.pg"]),
    },
    11,
  );
  const value = `${(check - node).toFixed(2)} s more than node -e 0`;
  return [{ measure: "polyrun check webaxe-1.pg", value, target: "at most 0.3 s", met: check - node <= 0.3 }];
}

/** In this process, so that start-up is left out, as in the other figures. */
export async function simulateBenchmark(): Promise<Row[]> {
  const { compile, simulate } = (await import(resolve("dist/index.js"))) as typeof import("../src/index.js");
  const rateAt = (speedup: number) => async (): Promise<number> => {
    const { plan } = await compile("workloads/webaxe-1.pg", { params: { peak: 500 }, speedup });
    const began = performance.now();
    const { results } = await simulate(plan!, { policies: ["lru"], capacities: [64 * 2 ** 20] });
    return results[0]!.requests / ((performance.now() - began) / 1000);
  };
  const { once, tenfold } = await alternate({ once: rateAt(1), tenfold: rateAt(0.1) });
  const growth = (10 * once) / tenfold;
  return [
    {
      measure: "LRU simulated on WebAxe-1",
      value: `${formatCount(once)} req/s`,
      target: "at least 1,000,000",
      met: once >= 1e6,
    },
    {
      measure: "  time at ten times the length",
      value: `${growth.toFixed(1)} x`,
      target: "at most 11 x",
      met: growth <= 11,
    },
  ];
}
