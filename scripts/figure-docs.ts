// The type, the descriptions and the reference page that follow from the table of figures.
import { EXPORTED } from "../src/report/export/metrics.js";
import { GROUP_FIELDS } from "../src/results/breakdown.js";
import type { Topic, Unit } from "../src/results/figure-table.js";
import { ALL_FIGURES, figuresOf, METRICS, SAVED_FIGURES } from "../src/results/metrics.js";
import { Stats } from "../src/results/stats.js";
import { code, page, table } from "./markdown.js";
import { membersOf, notesFrom } from "./table-source.js";

const UNITS: Record<Unit, string> = {
  count: "count",
  number: "number",
  size: "bytes",
  ratio: "ratio",
  rate: "per second",
  time: "ms",
  seconds: "seconds",
  cores: "cores",
};

/** The figures from this one on are missing from some saved results, and are null there. */
const FIRST_ADDED = "offload";

const withNote = notesFrom("src/results/figure-table.ts");

function figureTable(topic: Topic): string {
  const rows = ALL_FIGURES.filter(([, figure]) => figure.topic === topic).map(
    ([name, { prefix, unit, better = "", read, wrongCodes, help }]) => [
      code(name) + (wrongCodes || (read && !name.includes(".")) ? " †" : ""),
      prefix ? `ms, as in ${code(`${prefix}.p99`)}` : UNITS[unit],
      better,
      withNote(name, help),
    ],
  );
  return table(["Figure", "Unit", "Better", "Definition"], rows);
}

function prometheusTable(type: string): string {
  const rows = EXPORTED.filter((one) => one.type === type).map(({ name, figure }) => [
    code(name),
    code(figure),
  ]);
  return table([type === "counter" ? "Counter" : "Histogram", "Figure"], rows);
}

const OPENING = `These are the figures of a run. In \`result.json\`, each entry of \`phases\` has them, and so has \`total\`, which covers all phases, measured or not. A request counts in the phase in which it was due. The same names work in thresholds, in the CSV and in drills. [Results](results.md) says how to read them.

- A ratio is from 0 to 1, and bytes are those of bodies. A figure that cannot be known is \`null\`, which tables show as a dash.
- A figure with an entry under "Better" can be [compared with a baseline](compare.md#did-my-change-make-it-worse).
- † marks a figure that follows from the others, and so is not saved in \`result.json\`.`;

const GROUP_SPELLINGS = [
  ["A threshold, or `--fail-if-worse`", "`contents.page.hitRatio`, `contents.page.p99`"],
  ["A column of the CSV", "`contents.page.responseMs.p99`"],
  ["Prometheus, which has no times for them", '`polyrun_content_hits_total{content="page"}`'],
];

function memberTable(path: string, type: string): string {
  return table(
    ["Field", "Meaning"],
    membersOf(path, type).map(({ name, note }) => [code(name), note]),
  );
}

export function figuresPage(): string {
  return page("Figures", "src/results/figure-table.ts", OPENING, {
    Load: `${figureTable("load")}

In \`result.json\`, \`errors\`, \`violations\` and \`unsent\` are counts by [code](codes.md). \`tls\` is \`null\` without TLS, and \`crowd\` without a flash crowd.`,
    Hits: `A plain GET is one that is not conditional, not for a range and not a reload.

${figureTable("hits")}

\`joined\` and \`uncertainHits\` are \`null\` without plain GETs, without the origin's log, and in a folder that was saved before 0.3.0. If over 1% of a phase's GETs cannot be told as hits or misses, \`hitRatio\`, \`byteHitRatio\` and \`lostHits\` are \`null\`.`,
    "Lost hits": `Each offered hit that the cache missed has one cause. The counts add up to \`offeredHits\` minus \`hits\`, apart from uncertain replies. \`lostHits\` is \`null\` without a proxy, and with live traffic.

${figureTable("lost")}

\`queryVariant\`, \`headerVariant\` and \`bypassed\` come from rules of the cache. \`lostTo\` lists each rule with its \`cause\`, \`traits\`, \`content\` and \`count\`.`,
    Offload: `${figureTable("offload")}

A request at the origin counts in the phase of the client's request that caused it. If the cache removed \`X-Xact\`, it counts in the phase in which it arrived. Offload is \`null\` with no valid reply, without the origin's counts, and when a stop left over 0.1% of the requests unfinished.`,
    Times: `Each has \`mean\`, \`p50\`, \`p90\`, \`p99\`, \`p999\` and \`max\`, and any other percentile that a threshold or a drill names. The mean and the maximum are exact to the microsecond. Percentiles are at most 0.1% too high.

${figureTable("times")}

\`withFailures\` has \`response\`, \`firstByte\`, \`service\`, \`queue\`, \`hit\` and \`miss\` with the failed requests included. It is \`null\` if nothing failed. A plain GET that failed counts there with the misses, and also with the hits if it could have been one.`,
    "The proxy's process": `\`--watch-pid\` adds these to each phase, under \`watched\`. They cover a local process and its descendants, and are read from \`/proc\` once an interval. Those of the disk are \`null\` without permission to read them, as for another user's process.

${figureTable("process")}`,
    Incidents: `These are under \`incidents\`. The times of crowds always include their failures. The client that \`first_bandwidth\` or \`first_patience\` adds is left out of those times, and of \`crowds.failures\`, \`crowds.missRatio\` and \`crowds.personalReplies\`.

${figureTable("incidents")}`,
    "Contents and nodes": `\`contents\` has an entry for each content that had a request. Its \`name\` is the content's \`kind\`, or else \`content1\` and so on. Contents of one kind count together. In a replay, they are the log's path patterns. \`nodes\` has an entry for each node of a cluster, by \`address\`. A node's offload is \`null\` if the cache removes \`X-Xact\` from requests.

Each entry has ${GROUP_FIELDS.map(code).join(", ")}.

${table(["Where", "Written as"], GROUP_SPELLINGS)}

Tables, the CSV and Prometheus leave out a single content. After \`kill -9\`, these counts may lack the last 15 s, and these times the last fifth of the run.`,
    Coverage: `\`coverage\` says whether a run was long enough. A simulation of a workload has it too. Its bytes are those of cachable bodies, worked out from the workload's means and the time of each phase.

${memberTable("src/results/result.ts", "Coverage")}`,
    "Live traffic": `A comparison on live traffic has these counts for each cache, under \`collector\`. None of them is an error.

${memberTable("src/results/live-counts.ts", "CollectorCounts")}

Offload is \`null\` for a cache that bypassed the Collector, and for two caches on one of its ports. The offered hit ratio is that of an infinite cache that follows the site's headers, and that keeps a reply with no stated lifetime until it changes.`,
    "Prometheus metrics": `\`--metrics\` serves \`/metrics\` until the run ends. The figures are updated once an interval, and have the labels \`target\` and \`phase\`. One that is \`null\` has no series. \`errors\`, \`violations\` and \`unsent\` also have the label \`code\`, and every code starts at 0. Histograms have bounds from 100 µs to 50 s.

${prometheusTable("counter")}

${prometheusTable("histogram")}

Each other figure is a gauge of its value in the phase so far, such as \`polyrun_hit_ratio\`, \`polyrun_lost_hits_expired\` or \`polyrun_cpu_per_request_seconds\`. Times are in seconds, and those of crowds have the label \`statistic\`.

Three more gauges show the present: \`polyrun_open_requests\`, \`polyrun_open_connections\` by \`target\`, and \`polyrun_phase\`, which is 1 for the \`phase\` that is running.

Offload is \`1 - rate(polyrun_origin_requests_total[1m]) / rate(polyrun_requests_total[1m])\`.`,
  });
}

export function fieldsType(): string {
  const empty: Record<string, unknown> = { ...figuresOf(new Stats(), 0) };
  const firstAdded = SAVED_FIGURES.findIndex(([name]) => name === FIRST_ADDED);
  const fields = SAVED_FIGURES.map(([name, { help, timing }], at) => {
    const isAdded = at >= firstAdded;
    const type = timing ? "Latency" : isAdded || empty[name] === null ? "number | null" : "number";
    const unset = isAdded ? ` @default ${JSON.stringify(timing ? empty[name] : null)}` : "";
    return `/** ${help}${unset} */\n${name}: ${type};`;
  });
  return `// Written by \`npm run generate\` from figure-table.ts.
import type { Latency } from "./latency.js";

export interface FigureFields {\n${fields.join("\n")}\n}

export type GroupField = ${GROUP_FIELDS.map((name) => `"${name}"`).join(" | ")};`;
}

/** Gives each figure in a schema its definition. */
export function describeFigures(schema: { definitions?: Record<string, object> }): void {
  type Part = { $ref?: string; anyOf?: Part[]; properties?: Record<string, Part>; description?: string };
  const fieldOf = (part: Part | undefined, key: string): Part | undefined =>
    part?.$ref
      ? fieldOf(schema.definitions![part.$ref.split("/").at(-1)!], key)
      : (part?.properties?.[key] ?? part?.anyOf?.map((branch) => fieldOf(branch, key)).find(Boolean));
  for (const type of ["Figures", "PhaseResult"]) {
    for (const { path, statistic, help } of METRICS) {
      const field = (statistic ? path.slice(0, -1) : path).reduce<Part | undefined>(
        fieldOf,
        schema.definitions?.[type],
      );
      if (field) field.description = help;
    }
  }
}
