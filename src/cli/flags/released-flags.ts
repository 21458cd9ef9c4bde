// The flags of the first release, which no workload can have as a param. Never add to these lists:
// a flag that is not in them gives way to a param of its name, so that no workload stops working.

const WORKLOAD = "help include-dir peak set speedup";
const VERDICT = "error-budget threshold";
const LOAD =
  `${VERDICT} ca csv dump external-origin header http2 ignore-unsupported insecure json junit metrics ` +
  "origin out proxy reuse-urls reverse seed source streams timeout transport watch-pid workers";
const SERIES = `${LOAD} before-each direct proxy-wait`;

const BY_COMMAND: Record<string, string> = {
  run: `${LOAD} direct master shard trace`,
  check: `${VERDICT} json`,
  plan: `${VERDICT} json`,
  origin: "ignore-unsupported origin workers",
  simulate: "capacity json out policy seed stop-after trace",
  trace: "seed stop-after",
  sweep: `${SERIES} phase repeat trace vary`,
  peak: `${SERIES} max-rate min-rate precision trace`,
  bakeoff: `${SERIES} cache-size launch-window max-rate rates retries robots`,
  compare: `${LOAD} allow collector hold listen live trace`,
  convert: `${VERDICT} out to`,
};

export function isReleasedFlag(command: string, flag: string): boolean {
  return `${WORKLOAD} ${BY_COMMAND[command] ?? ""}`.split(" ").some((name) => flag === `--${name}`);
}
