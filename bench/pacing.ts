// How true to Poisson the robots' arrivals are where they are received.
import { once } from "node:events";
import { execFileSync } from "node:child_process";
import { connect, createServer, type AddressInfo } from "node:net";
import { resultOf, startOrigin, workloadPath } from "./support/players.js";
import { CORE, Pinned, POLYRUN } from "./support/processes.js";
import type { Row } from "./support/rounds.js";

const RATE = 500;
const SECONDS = 12;

export async function pacingBenchmark(): Promise<Row[]> {
  const workload = [workloadPath("plain.pg"), "--robots", 1, "--each", RATE, "--length", `${SECONDS}sec`];
  const origin = await startOrigin(workload);
  const arrivals: number[] = [];
  const relay = createServer({ noDelay: true }, (socket) => {
    socket.on("data", () => arrivals.push(performance.now()));
    const upstream = connect({ port: origin.port, host: "127.0.0.1", noDelay: true });
    socket
      .on("error", () => upstream.destroy())
      .pipe(upstream.on("error", () => socket.destroy()))
      .pipe(socket);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const pin = (cores: string): unknown => execFileSync("taskset", ["-apc", cores, String(process.pid)]);
  pin(CORE.server);
  const flags = [
    "--reverse",
    (relay.address() as AddressInfo).port,
    "--external-origin",
    "--origin",
    origin.port,
    "--json",
  ];
  const [, measured] = (await resultOf(new Pinned(CORE.client, [...POLYRUN, ...workload, ...flags]))).phases;
  pin(CORE.both);
  relay.close();
  await origin.stop();

  const times = arrivals.slice(-measured!.requests);
  const gaps = Float64Array.from(times.slice(1), (time, at) => (time - times[at]!) / 1000).sort();
  const distance = gaps.reduce(
    (most, gap, at) => Math.max(most, Math.abs(1 - Math.exp(-RATE * gap) - (at + 0.5) / gaps.length)),
    0,
  );
  const lag = measured!.lagMs.p50! * 1000;
  return [
    {
      measure: `Gaps at ${RATE} req/s: KS distance from exponential`,
      value: distance.toFixed(3),
      target: "at most 0.05",
      met: distance <= 0.05,
    },
    {
      measure: `Median lag at ${RATE} req/s`,
      value: `${lag.toFixed(0)} us`,
      target: "under 50 us",
      met: lag < 50,
    },
  ];
}
