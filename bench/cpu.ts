// CPU time per request, of the robots and of the origin.
import { runPeer, runRobots, startNginx, startOrigin, workloadPath } from "./support/players.js";
import { alternate, costRow, type Row } from "./support/rounds.js";

const PLAIN = workloadPath("plain.pg");
const micros = async (load: Promise<{ micros: number }>): Promise<number> => (await load).micros;

export async function keepAliveBenchmark(): Promise<Row[]> {
  const origin = await startOrigin([PLAIN]);
  const cost = await alternate({
    wrk: () => micros(runPeer("wrk", origin.url)),
    polyrun: () => micros(runRobots(origin, [PLAIN])),
    bare: () => micros(runPeer("bare", origin.url)),
    undici: () => micros(runRobots(origin, [PLAIN, "--transport", "undici"])),
    hey: () => micros(runPeer("hey", origin.url)),
    autocannon: () => micros(runPeer("autocannon", origin.url)),
  });
  await origin.stop();
  return [
    costRow("Robot CPU per request, keep-alive", cost.polyrun, "wrk", cost.wrk, 1.4),
    costRow("  with --transport undici", cost.undici, "wrk", cost.wrk),
    costRow("  a bare node:net loop", cost.bare, "wrk", cost.wrk),
    costRow("  hey", cost.hey, "wrk", cost.wrk),
    costRow("  autocannon", cost.autocannon, "wrk", cost.wrk),
  ];
}

export async function connectBenchmark(): Promise<Row[]> {
  const origin = await startOrigin([PLAIN]);
  const cost = await alternate({
    wrk: () => micros(runPeer("wrk", origin.url, true)),
    polyrun: () => micros(runRobots(origin, [PLAIN, "--uses", 1])),
    bare: () => micros(runPeer("bare", origin.url, true)),
    hey: () => micros(runPeer("hey", origin.url, true)),
  });
  await origin.stop();
  return [
    costRow("Robot CPU per request, a connection each", cost.polyrun, "wrk", cost.wrk, 2.3),
    costRow("  a bare node:net loop", cost.bare, "wrk", cost.wrk),
    costRow("  hey", cost.hey, "wrk", cost.wrk),
  ];
}

export async function originBenchmark(): Promise<Row[]> {
  const [origin, nginx] = [await startOrigin([PLAIN]), await startNginx()];
  const cost = await alternate({
    nginx: () => micros(runPeer("wrk", nginx.url, false, nginx.pid)),
    origin: () => micros(runPeer("wrk", origin.url, false, origin.pid)),
  });
  await Promise.all([origin.stop(), nginx.stop()]);
  return [costRow("Origin CPU per request", cost.origin, "nginx", cost.nginx, 1.5)];
}
