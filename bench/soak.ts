// A long run through a relay that resets, cuts and ignores requests. Nothing may leak, and no fault may go uncounted.
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Result } from "../src/results/result.js";
import { formatCount } from "../src/support/format.js";
import { startOrigin, workloadPath } from "./support/players.js";
import { CORE, Pinned, POLYRUN, residentBytes } from "./support/processes.js";
import { median, type Row } from "./support/rounds.js";

const MINUTES = Number(process.env.BENCH_MINUTES ?? 20);
/** Of so many GETs, one meets each fault. */
const EVERY = 40;

/** Passes bytes between a robot and the origin, and counts the faults that it adds. */
class FaultyRelay {
  readonly faults = { dropped: 0, cut: 0, ignored: 0 };
  readonly server = createServer({ noDelay: true }, (socket) => this.serve(socket));
  private gets = 0;

  constructor(private readonly originPort: number) {}

  private serve(robot: Socket): void {
    const origin = connect({ port: this.originPort, host: "127.0.0.1", noDelay: true });
    for (const socket of [robot, origin]) socket.on("error", () => {});
    robot.on("close", () => origin.destroy());
    origin.pipe(robot);
    robot.on("data", (data: Buffer) => {
      // No body holds a capital letter, and a probe's path starts otherwise.
      const turn =
        data.toString("latin1", 0, 6) === "GET /w" && !data.includes("probe") ? ++this.gets % EVERY : -1;
      if (turn === 0 || turn === 10) {
        this.faults.dropped++;
        if (turn === 0) robot.resetAndDestroy();
        else robot.destroy();
      } else if (turn === 20) {
        this.faults.ignored++;
      } else if (turn === 30) {
        this.faults.cut++;
        robot.write("HTTP/1.1 200 OK\r\nContent-", () => robot.resetAndDestroy());
      } else {
        origin.write(data);
      }
    });
  }
}

export async function soakBenchmark(): Promise<Row[]> {
  const workload = [workloadPath("soak.pg"), "--length", `${MINUTES}min`];
  const origin = await startOrigin(workload);
  const relay = new FaultyRelay(origin.port);
  await once(relay.server.listen(0, "127.0.0.1"), "listening");
  const { port } = relay.server.address() as AddressInfo;
  const flags = `--transport uring --timeout 3s --error-budget 100% --external-origin --json`.split(" ");
  const robots = new Pinned(CORE.both, [
    ...POLYRUN,
    ...workload,
    ...flags,
    "--reverse",
    port,
    "--origin",
    origin.port,
  ]);

  await robots.said(/phase soak/);
  const megabytes: number[] = [];
  const descriptors: number[] = [];
  for (const end = Date.now() + MINUTES * 60_000; robots.alive && Date.now() < end; await sleep(1000)) {
    megabytes.push(residentBytes(robots.pid) / 2 ** 20);
    descriptors.push(readdirSync(`/proc/${robots.pid}/fd`).length);
  }
  await robots.done;
  relay.server.close();
  await origin.stop();
  const { total, verdict, reasons } = JSON.parse(robots.stdout) as Result;
  if (verdict !== "passed") throw new Error(`the soak ended as ${verdict}: ${reasons.join(" ")}`);

  const { "connection-reset": resets = 0, "connection-closed": closes = 0, ...others } = total.errors;
  const { "connection-cut": cut = 0, timeout: ignored = 0, ...unexpected } = others;
  // A request that is dropped on a reused connection is sent again.
  const counted = JSON.stringify({ dropped: resets + closes + total.retries, cut, ignored, ...unexpected });
  return [
    flatRow(`Memory over ${MINUTES} minutes of faults`, megabytes, " MB"),
    flatRow("  descriptors", descriptors, ""),
    {
      measure: `  faults counted in ${formatCount(total.requests)} requests`,
      value: counted,
      target: `the relay's ${JSON.stringify(relay.faults)}`,
      met: counted === JSON.stringify(relay.faults),
    },
  ];
}

/** The first quarter is left out, as the heap and the connections are still growing to their size. */
function flatRow(measure: string, samples: number[], unit: string): Row {
  const quarter = Math.floor(samples.length / 4);
  const [early, late] = [median(samples.slice(quarter, 2 * quarter)), median(samples.slice(-quarter))];
  const value = `${early.toFixed(0)}${unit} in the second quarter, ${late.toFixed(0)}${unit} in the last`;
  return { measure, value, target: "within 10%", met: Math.abs(late / early - 1) <= 0.1 };
}
