// The highest Poisson rate that one core holds, and what a request costs there.
import { formatCount } from "../src/support/format.js";
import { runPeer, runRobots, startNginx, startOrigin, workloadPath, type Server } from "./support/players.js";
import { alternate, costRow, type Row } from "./support/rounds.js";

const STEPS = 5;
const TOLERANCE = 0.01;
const STEP_DOWN = 0.9;
const MOST_TRIES = 8;
const PLAIN = workloadPath("plain.pg");
/** As in mix.pg. */
const MIX_ROBOTS = 1250;
const MIX_CONNECTIONS = ["--set", "user.pconn_use_lmt=zipf(64)", "--set", "user.open_conn_lmt=4"];

function holdsRate({ rate, result }: Awaited<ReturnType<typeof runRobots>>, asked: number): boolean {
  return result.verdict === "passed" && Math.abs(rate / asked - 1) <= TOLERANCE;
}

/** Halves its way to the highest rate up to `ceiling` that passes and is met within 1%. */
async function highestHeld(
  origin: Server,
  ceiling: number,
  wordsFor: (rate: number) => (string | number)[],
): Promise<number> {
  let held = 0;
  for (let step = 0, failed = ceiling; step < STEPS; step++) {
    const asked = Math.ceil((held + failed) / 2);
    const holds = async (): Promise<boolean> => holdsRate(await runRobots(origin, wordsFor(asked)), asked);
    // The median of three, like every other figure: one noisy second must not decide a halving.
    const [first, second] = [await holds(), await holds()];
    if (first === second ? first : await holds()) held = asked;
    else failed = asked;
  }
  return held;
}

export async function openLoopBenchmark(): Promise<Row[]> {
  const [origin, nginx] = [await startOrigin([PLAIN]), await startNginx()];
  const rateOn = (server: Server) => async (): Promise<number> => (await runPeer("wrk", server.url)).rate;
  const wrk = Math.max(...Object.values(await alternate({ origin: rateOn(origin), nginx: rateOn(nginx) })));
  await nginx.stop();
  const held = await highestHeld(origin, wrk, (rate) => [
    PLAIN,
    "--robots",
    1,
    "--each",
    rate,
    "--set",
    "user.open_conn_lmt=256",
  ]);
  await origin.stop();
  const value = `${(held / wrk).toFixed(2)} x wrk (${formatCount(held)} req/s against ${formatCount(wrk)})`;
  return [
    { measure: "Open-loop rate held within 1%", value, target: "at least 0.7 x", met: held >= 0.7 * wrk },
  ];
}

/** Below its highest rate a robot sleeps and wakes for each request, so the cost is taken at that rate. */
export async function mixBenchmark(): Promise<Row[]> {
  const mix = workloadPath("mix.pg");
  const [plainOrigin, mixOrigin] = [await startOrigin([PLAIN]), await startOrigin([mix])];
  const wordsFor = (rate: number): (string | number)[] => [mix, "--peak", rate];
  let held = await highestHeld(mixOrigin, (await runRobots(plainOrigin, [PLAIN])).rate, wordsFor);
  const cost = await alternate({
    plain: async () => (await runRobots(plainOrigin, [PLAIN])).micros,
    // A run that falls behind has no cost that means anything, and shows that the rate was too high.
    mix: async () => {
      for (let tries = 0; tries < MOST_TRIES; tries++, held = Math.floor(held * STEP_DOWN)) {
        const run = await runRobots(mixOrigin, wordsFor(held));
        if (holdsRate(run, held)) return run.micros;
      }
      throw new Error(`the mix held no rate in ${MOST_TRIES} tries; run the benchmark on an idle machine`);
    },
    // What the pace and the connections cost, whatever is asked for.
    pace: async () => {
      const robots = ["--robots", MIX_ROBOTS, "--each", held / MIX_ROBOTS, ...MIX_CONNECTIONS];
      return (await runRobots(plainOrigin, [PLAIN, ...robots])).micros;
    },
    unpaced: async () => (await runRobots(mixOrigin, [mix, "--robots", 8])).micros,
  });
  await Promise.all([plainOrigin.stop(), mixOrigin.stop()]);
  return [
    costRow("Robot CPU per request, WebAxe-1 mix", cost.mix, "plain", cost.plain, 2),
    { measure: "  the rate held with that mix", value: `${formatCount(held)} req/s` },
    costRow("  plain replies, at its pace and on its connections", cost.pace, "plain", cost.plain),
    costRow("  the same mix from 8 best-effort robots", cost.unpaced, "plain", cost.plain),
  ];
}
