// `npm run bench` runs every part but the long `soak`; `npm run bench -- keep-alive origin` runs those named.
import { availableParallelism, cpus } from "node:os";
import { renderTable } from "../src/support/table.js";
import { busyBenchmark, identicalBenchmark, simulatedRoundsBenchmark, slowerBenchmark } from "./baseline.js";
import { compareBenchmark } from "./compare.js";
import {
  cacheBenchmark,
  clientsBenchmark,
  shopBenchmark,
  connectBenchmark,
  http2Benchmark,
  keepAliveBenchmark,
  originBenchmark,
} from "./cpu.js";
import { explainBenchmark } from "./explain.js";
import { fitBenchmark, fitMemoryBenchmark } from "./fit.js";
import { growthBenchmark } from "./growth.js";
import { logsBenchmark } from "./logs.js";
import { fitTimeBenchmark, logFieldsBenchmark, lruBenchmark, reportBenchmark } from "./long-inputs.js";
import { memoryBenchmark } from "./memory.js";
import { simulateBenchmark } from "./offline.js";
import { mixBenchmark, openLoopBenchmark } from "./open-loop.js";
import { pacingBenchmark } from "./pacing.js";
import { soakBenchmark } from "./soak.js";
import { ROUNDS, type Row } from "./support/rounds.js";

const PARTS: Record<string, () => Promise<Row[]>> = {
  cache: cacheBenchmark,
  "keep-alive": keepAliveBenchmark,
  connect: connectBenchmark,
  http2: http2Benchmark,
  mix: mixBenchmark,
  shop: shopBenchmark,
  clients: clientsBenchmark,
  origin: originBenchmark,
  "open-loop": openLoopBenchmark,
  pacing: pacingBenchmark,
  memory: memoryBenchmark,
  growth: growthBenchmark,
  simulate: simulateBenchmark,
  logs: logsBenchmark,
  lru: lruBenchmark,
  "log-fields": logFieldsBenchmark,
  report: reportBenchmark,
  "fit-time": fitTimeBenchmark,
  explain: explainBenchmark,
  compare: compareBenchmark,
  "baseline-simulated": simulatedRoundsBenchmark,
  "baseline-identical": identicalBenchmark,
  "baseline-busy": busyBenchmark,
  "baseline-slower": slowerBenchmark,
  fit: fitBenchmark,
  "fit-memory": fitMemoryBenchmark,
  soak: soakBenchmark,
};

const asked =
  process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS).filter((name) => name !== "soak");
if (process.platform !== "linux" || availableParallelism() < 2 || asked.some((name) => !PARTS[name])) {
  console.error(
    `The benchmark needs Linux, two cores, wrk, hey, h2load, nginx and Varnish. Its parts are: ${Object.keys(PARTS).join(", ")}.`,
  );
  process.exit(2);
}

console.log(`${cpus()[0]!.model}, Node ${process.versions.node}, medians of ${ROUNDS} alternating rounds\n`);
const rows: Row[] = [];
for (const name of asked) {
  const measured = await PARTS[name]!();
  for (const { measure, value } of measured) console.error(`${measure}: ${value}`);
  rows.push(...measured);
}
const columns = ["measure", "result", "target", ""].map((title) => ({ title, align: "left" as const }));
const verdictOf = ({ met }: Row): string => (met === undefined ? "" : met ? "met" : "MISSED");
console.log(
  "\n" +
    renderTable(
      columns,
      rows.map((row) => [row.measure, row.value, row.target ?? "", verdictOf(row)]),
      Infinity,
    ),
);
