// What `polyrun compare` itself costs: its bias between proxies, the delay it adds, and the rate it takes.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { connect } from "node:net";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Comparison } from "../src/experiments/compare/comparison.js";
import { total } from "../src/results/codes.js";
import type { Result } from "../src/results/result.js";
import { REPLY_BYTES, startNginx, workloadPath } from "./support/players.js";
import { CORE, freePort, outputOf, Pinned, POLYRUN, SCRATCH } from "./support/processes.js";
import { median, type Row } from "./support/rounds.js";

const RATE = 500;
const REQUESTS = { warm: 1200, measured: 300 };
/** Below the ephemeral range, as the Collector needs several ports in a row. */
const COLLECTOR_PORT = 9180;

export async function compareBenchmark(): Promise<Required<Row>[]> {
  // Squid gives up root, and must still reach its folder.
  chmodSync(SCRATCH, 0o755);
  return [await bias(), await addedDelay(), await capacity()];
}

/** Runs `work` with Squids from examples/, and gives it the flags that name them. */
async function withSquids<T>(name: string, count: number, work: (flags: string[]) => Promise<T>): Promise<T> {
  const squids: Pinned[] = [];
  const flags: string[] = [];
  try {
    for (let at = 0; at < count; at++) {
      const port = await freePort();
      const words = [name, port, COLLECTOR_PORT + at, join(SCRATCH, `squid-${port}`)];
      const squid = new Pinned(CORE.server, [resolve("examples/run-cache.sh"), ...words]);
      squids.push(squid);
      while (!(await accepts(port))) {
        if (!squid.alive) throw new Error(`Squid did not start:\n${squid.stderr}`);
        await sleep(20);
      }
      flags.push("--proxy", `squid-${at}=127.0.0.1:${port}`);
    }
    return await work(flags);
  } finally {
    await Promise.all(squids.map((squid) => squid.stop()));
  }
}

function accepts(port: number): Promise<boolean> {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect").then(
    () => Boolean(socket.destroy()),
    () => false,
  );
}

/** Runs `work` against a Multiplier with Squids behind it. */
function withMultiplier<T>(squids: number, work: (port: number) => Promise<T>): Promise<[T, Comparison]> {
  return withSquids("squid-collector", squids, async (proxies) => {
    const port = await freePort();
    const flags = ["--listen", port, "--collector", COLLECTOR_PORT, "--json", ...proxies];
    const multiplier = new Pinned(CORE.client, [...POLYRUN, "compare", ...flags]);
    const outcome = await multiplier
      .said(/is listening/)
      .then(() => work(port))
      .finally(() => multiplier.stop());
    return [outcome, await outputOf<Comparison>(multiplier)];
  });
}

async function bias(): Promise<Required<Row>> {
  const { proxies, verdict } = await withSquids("squid", 3, async (flags) => {
    const workload = [
      workloadPath("browsers.pg"),
      "--peak",
      200,
      "--speedup",
      3,
      "--origin",
      await freePort(),
    ];
    return outputOf<Comparison>(
      new Pinned(CORE.client, [...POLYRUN, "compare", ...workload, ...flags, "--json"]),
    );
  });
  const medians = proxies.map(({ responseMs }) => responseMs.p50!);
  const spread = Math.max(...medians) - Math.min(...medians);
  return {
    measure: "compare: medians of three identical Squids",
    value: `${spread.toFixed(3)} ms apart (${medians.map((ms) => ms.toFixed(3)).join(", ")})`,
    target: "under 0.3 ms",
    met: spread < 0.3 && verdict === "passed",
  };
}

/** Milliseconds for one request on a connection of its own, as the paper's client made them. */
function timeRequest(port: number, target: string, host: string): Promise<number> {
  return new Promise((done, fail) => {
    const began = performance.now();
    let [received, ms] = [0, NaN];
    const socket = connect({ port, host: "127.0.0.1", noDelay: true });
    socket.write(`GET ${target} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`);
    socket.on("error", fail).on("data", (data: Buffer) => {
      received += data.length;
      ms = performance.now() - began;
    });
    socket.on("close", () => (received > REPLY_BYTES ? done(ms) : fail(new Error("a reply was short"))));
  });
}

function pinSelf(cores: string): void {
  execFileSync("taskset", ["-cp", cores, String(process.pid)]);
}

async function addedDelay(): Promise<Required<Row>> {
  const site = await startNginx();
  const { host, pathname } = new URL(site.url);
  // The Multiplier has one core. Its client, the site and Squid share the other.
  pinSelf(CORE.server);
  const [[direct, multiplied]] = await withMultiplier(1, async (port) => {
    const times: [number[], number[]] = [[], []];
    for (let at = 0; at < REQUESTS.warm; at++) await timeRequest(port, `${site.url}?warm${at}`, host);
    // In turn, and each after a pause, so that neither meets the other's aftermath. Squid misses every one.
    for (let at = 0; at < REQUESTS.measured; at++) {
      times[0].push(await sleep(3).then(() => timeRequest(site.port, `${pathname}?${at}`, host)));
      times[1].push(await sleep(3).then(() => timeRequest(port, `${site.url}?${at}`, host)));
    }
    return times.map(median) as [number, number];
  }).finally(() => {
    pinSelf(CORE.both);
    return site.stop();
  });
  const added = multiplied - direct;
  return {
    measure: "compare: delay that Multiplier and Collector add",
    value: `${added.toFixed(2)} ms at the median (${multiplied.toFixed(2)} against ${direct.toFixed(2)} direct)`,
    target: "under 1 ms",
    met: added < 1,
  };
}

/** polyrun's robots are the clients, so every reply that the Multiplier gives is checked too. */
async function capacity(): Promise<Required<Row>> {
  const [clients, { proxies }] = await withMultiplier(3, async (port) => {
    const workload = [workloadPath("browsers.pg"), "--peak", RATE, "--origin", await freePort()];
    return outputOf<Result>(
      new Pinned(CORE.server, [...POLYRUN, "run", ...workload, "--proxy", port, "--json"]),
    );
  });
  const { achievedRate, responseMs } = clients.phases[1]!;
  const sides = [clients, ...proxies.map(({ result }) => result)];
  const failures = sides.reduce((sum, side) => sum + total(side.total.errors) + total(side.total.unsent), 0);
  const allServed = proxies.every((proxy) => proxy.replies >= clients.total.replies);
  return {
    measure: "compare: three Squids behind the Multiplier",
    value: `${achievedRate!.toFixed(0)} req/s, ${failures} refused or failed, median ${responseMs.p50!.toFixed(1)} ms`,
    target: `${RATE} req/s, none refused`,
    // 5% is two and a half standard deviations of the count of Poisson arrivals in so short a phase.
    met: failures === 0 && allServed && achievedRate! > 0.95 * RATE,
  };
}
