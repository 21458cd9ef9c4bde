// The tables and sentences about a simulation, for the terminal and the page.
import type {
  CacheFigures,
  HitFigures,
  LoggedCacheFigures,
  SimulationResult,
} from "../../results/simulation-result.js";
import {
  formatBytes,
  formatCount,
  formatDuration,
  formatPercent,
  formatPrecisely,
  plural,
} from "../../support/format.js";
import { terminalWidth } from "../../support/table.js";
import { figureColumns, type Table } from "../table.js";
import { paint, paragraph, tableText } from "../terminal/layout.js";
import { curveBars, SIZING_TITLE, sizingTable } from "./curve.js";

export const RATIOS = [
  ["hitRatio", "Hit ratio"],
  ["byteHitRatio", "Byte hit ratio"],
] as const;
export type RatioName = (typeof RATIOS)[number];
export const CEILING = { label: "infinite", style: "dashed", color: "muted" } as const;

export const LOGGED = "as logged";

/** What the rows of the first table mean. */
export function tableNotes({ log, infinite }: SimulationResult): string[] {
  if (!log)
    return [
      "The infinite cache never evicts, but its copies expire. Its hit ratio is the offered hit ratio. " +
        "It stores the whole object even for a HEAD, range or conditional request, so a cache that never fills may get fewer hits.",
    ];
  const notes = ["The infinite cache never evicts. A log shows no lifetimes, so no simulated copy expires."];
  if (!log.cache) return notes;
  const { gets, revalidated } = log.cache;
  const over = gets < infinite.gets ? `, over the ${plural(gets, "GET")} with its status` : "";
  const more = revalidated > 0 ? ` It also revalidated ${plural(revalidated, "reply", "replies")}.` : "";
  return [...notes, `"${LOGGED}" is the cache that wrote the log${over}. It may have started full.${more}`];
}

export function labelled({ results, infinite }: SimulationResult): [string, CacheFigures][] {
  const finite = results.map((one): [string, CacheFigures] => [
    `${one.policy} ${formatBytes(one.capacityBytes)}`,
    one,
  ]);
  return [...finite, [CEILING.label, infinite]];
}

export function simulationScope(result: SimulationResult): string {
  const { infinite, seconds, seed, source, standard, warmup, sample, admit } = result;
  const length =
    seconds === null
      ? ""
      : ` ${warmup ? `after a warm-up of ${formatCount(warmup.requests)}, together ` : ""}over ${formatDuration(seconds)}`;
  const notes = [
    source === "workload" && `seed ${seed}`,
    !standard && "shortened",
    warmup && seconds === null && `after a warm-up of ${formatCount(warmup.requests)}`,
    sample !== null && `estimated from ${formatPrecisely(sample * 100)}% of the objects`,
    admit && "objects are stored from their second request on",
  ]
    .filter(Boolean)
    .join(", ");
  const requests = `${plural(infinite.requests, "request")} (${plural(infinite.gets, "plain GET")})`;
  return `${requests}${length}${notes && `; ${notes}`}`;
}

function wholeRunTable(result: SimulationResult): Table {
  const row = (label: string, figures: HitFigures | LoggedCacheFigures, held: number | null): string[] => [
    label,
    formatCount(figures.hits),
    formatPercent(figures.hitRatio),
    formatPercent(figures.byteHitRatio),
    formatBytes(held),
  ];
  return {
    columns: figureColumns("cache", "hits", "hit ratio", "byte hit ratio", "held at the end"),
    rows: [
      ...labelled(result).map(([label, figures]) => row(label, figures, figures.storedBytes)),
      ...(result.log?.cache ? [row(LOGGED, result.log.cache, null)] : []),
    ],
  };
}

export function titledTables(result: SimulationResult): [string, Table][] {
  const byPhase = RATIOS.map(([ratio, title]): [string, Table] => [
    `${title} by phase`,
    {
      columns: figureColumns("cache", ...result.phases.map(({ name }) => name)),
      rows: labelled(result).map(([label, { phases }]) => [
        label,
        ...phases.map((phase, at) => ({
          text: formatPercent(phase[ratio]),
          tone: result.phases[at]!.headline ? ("strong" as const) : undefined,
        })),
      ]),
    },
  ]);
  return [
    [result.warmup ? "After the warm-up" : "Whole run", wholeRunTable(result)],
    ...(result.phases.length > 1 ? byPhase : []),
  ];
}

export function simulationText(result: SimulationResult): string {
  const ofCurve: [string, Table][] = [
    ["LRU against its size", curveBars(result)],
    [SIZING_TITLE, sizingTable(result)],
  ];
  const tables = [...titledTables(result), ...(result.curve.length > 0 ? ofCurve : [])].map(
    ([title, table]) => `${paint(title, "strong")}\n${tableText(table, terminalWidth())}`,
  );
  return [
    `Simulated ${simulationScope(result)}`,
    ...tables,
    paragraph(tableNotes(result).join(" "), terminalWidth()),
  ].join("\n\n");
}
