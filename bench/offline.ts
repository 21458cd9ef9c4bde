// The commands that open no socket.
import { formatCount } from "../src/support/format.js";
import { CORE, Pinned, POLYRUN } from "./support/processes.js";
import { alternate, type Row } from "./support/rounds.js";

async function timed(command: (string | number)[]): Promise<{ seconds: number; stdout: string }> {
  const began = performance.now();
  const program = new Pinned(CORE.both, command);
  if ((await program.done) !== 0) throw new Error(`${command.join(" ")} failed:\n${program.stderr}`);
  return { seconds: (performance.now() - began) / 1000, stdout: program.stdout };
}

export async function checkBenchmark(): Promise<Row[]> {
  const { node, check } = await alternate(
    {
      node: async () => (await timed([process.execPath, "-e", "0"])).seconds,
      check: async () => (await timed([...POLYRUN, "check", "webaxe-1.pg"])).seconds,
    },
    11,
  );
  const value = `${(check - node).toFixed(2)} s more than node -e 0`;
  return [{ measure: "polyrun check webaxe-1.pg", value, target: "at most 0.3 s", met: check - node <= 0.3 }];
}

export async function simulateBenchmark(): Promise<Row[]> {
  const rateAt = (speedup: number) => async (): Promise<number> => {
    const flags = ["--peak", 500, "--speedup", speedup, "--policy", "lru", "--capacity", "64MB", "--json"];
    const { seconds, stdout } = await timed([...POLYRUN, "simulate", "webaxe-1.pg", ...flags]);
    return (JSON.parse(stdout) as { results: { requests: number }[] }).results[0]!.requests / seconds;
  };
  const { once, tenfold } = await alternate({ once: rateAt(1), tenfold: rateAt(0.1) });
  const growth = (10 * once) / tenfold;
  return [
    { measure: "LRU simulated on WebAxe-1", value: `${formatCount(once)} req/s`, target: "at least 1,000,000", met: once >= 1e6 },
    { measure: "  time at ten times the length", value: `${growth.toFixed(1)} x`, target: "at most 11 x", met: growth <= 11 },
  ];
}
