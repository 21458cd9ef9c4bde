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
import { coverageNote } from "../coverage-notes.js";
import { PAGE, SUMMARY, type ResultDocument, type Section } from "../document.js";
import { figureColumns, type Table } from "../table.js";
import { capacityChart, curveChart, labelled, LOGGED, RATIOS, timeSections, UNLIMITED } from "./charts.js";

const BAR_WIDTH = 20;
/** Coarse timestamps move a simulated hit ratio by up to so much. */
const MODEL_SLACK = 0.01;
const SIZING_TITLE = "The size that LRU needs";

export function simulationDocument(result: SimulationResult): ResultDocument {
  const { phases, curve, warnings, log, coverage } = result;
  const shrink = coverage?.shrink ?? 1;
  const againstCapacity = (title: string, part: (all: CacheFigures) => HitFigures): Section => ({
    title: `Against capacity: ${title}`,
    blocks: [{ charts: () => RATIOS.map((ratio) => capacityChart(result, ratio, part)) }],
  });
  const at = phases.length > 1 ? phases.findIndex(({ headline }) => headline) : -1;
  const scope = simulationScope(result);
  const notes = tableNotes(result).join(" ");
  const sizing = { title: SIZING_TITLE, table: sizingTable(result) };
  const tables = titledTables(result).map(([title, table], index) => ({
    title,
    blocks: [
      { table, caption: index === 0 ? notes : undefined, only: PAGE },
      { table, title, only: SUMMARY },
    ],
  }));
  return {
    title: `Simulation of ${result.workload ?? "a plan"}`,
    subtitle: scope,
    sections: [
      // A terminal gets the warnings, and how the log was read, on standard error.
      { title: "Warnings", only: ["page", "markdown"], blocks: [{ warnings }] },
      { only: SUMMARY, blocks: [{ note: `Simulated ${scope}` }] },
      {
        title: "The working set",
        blocks: [
          { note: coverageNote(coverage), tone: coverage?.representative === false ? "warning" : undefined },
          {
            note:
              shrink > 1
                ? `Shrunk ${shrink} times. The sizes below are the full ones, ${shrink} times those that were played.`
                : undefined,
          },
        ],
      },
      {
        title: SIZING_TITLE,
        intro: "The ceiling is what an infinite cache gets.",
        only: PAGE,
        blocks:
          curve.length > 0
            ? [sizing, { charts: () => RATIOS.map((ratio) => curveChart(result, ratio)) }]
            : [],
      },
      tables[0]!,
      ...(at < 0 ? [] : [againstCapacity(`phase ${phases[at]!.name}`, (cache) => cache.phases[at]!)]),
      againstCapacity(result.warmup ? "after the warm-up" : "whole run", (all) => all),
      ...timeSections(result),
      ...tables.slice(1),
      {
        title: "How the log was read",
        only: PAGE,
        blocks: (log?.understood ?? []).map((note) => ({ note })),
      },
      { title: "LRU at each size", only: PAGE, blocks: [{ table: curveTable(result) }] },
      { only: ["terminal"], blocks: [{ title: "LRU against its size", table: curveBars(result) }] },
      { only: SUMMARY, blocks: [sizing, { note: notes }] },
    ],
  };
}

/** What the rows of the first table mean. */
function tableNotes({ log, infinite }: SimulationResult): string[] {
  if (!log)
    return [
      "The infinite cache never evicts, but its copies expire. Its hit ratio is the offered hit ratio. " +
        "It stores the whole object even for a HEAD, range or conditional request, so a cache that never fills may get fewer hits.",
    ];
  const notes = [
    log.hasLifetimes
      ? "The simulated caches store all that the origin allows, and follow the log's lifetimes, Vary and ranges. The infinite one never evicts."
      : "The infinite cache never evicts. This log shows no lifetimes, so no simulated copy expires.",
  ];
  if (!log.cache) return notes;
  const { gets, revalidated } = log.cache;
  const over = gets < infinite.gets ? `, over the ${plural(gets, "GET")} with its status` : "";
  const more = revalidated > 0 ? ` It also revalidated ${plural(revalidated, "reply", "replies")}.` : "";
  return [
    ...notes,
    `"${LOGGED}" is the cache that wrote the log${over}. It may have started full.${more}`,
    ...sizeNotes(log.cache, infinite),
  ];
}

/** Divides the logged cache's distance from the ceiling between its size and its rules. */
function sizeNotes({ gets, hitRatio, unlimited }: LoggedCacheFigures, infinite: CacheFigures): string[] {
  if (!unlimited) return [];
  const intro = `"${UNLIMITED}" simulates its bypasses and lifetimes with the URL as the key, and never evicts.`;
  const points = (gain: number): string => `${(100 * Math.max(0, gain)).toFixed(1)} points`;
  if (unlimited.hitRatio < hitRatio - MODEL_SLACK)
    return [
      intro,
      "The real cache did better than that, so this log cannot tell what a larger one would gain.",
    ];
  const [least, most] = [unlimited.evictions / gets, unlimited.hitRatio - hitRatio];
  const byRules = (infinite.hitRatio ?? 0) - Math.max(hitRatio, unlimited.hitRatio);
  const bySize =
    most - least > MODEL_SLACK
      ? `from ${(100 * least).toFixed(1)} to ${points(most)}: some misses came too soon for eviction by LRU, and may have a cause that the log lacks, such as Vary or Set-Cookie`
      : `about ${points(most)}`;
  return [
    intro,
    `Over a log of this length, a larger cache would gain ${bySize}.`,
    ...(gets === infinite.gets && byRules > MODEL_SLACK
      ? [`Its rules cost ${points(byRules)}, at any size.`]
      : []),
  ];
}

function simulationScope(result: SimulationResult): string {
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
  const row = (
    label: string,
    figures: Pick<HitFigures, "hits" | "hitRatio" | "byteHitRatio">,
    held: number | null,
  ): string[] => [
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
      ...(result.log?.cache?.unlimited ? [row(UNLIMITED, result.log.cache.unlimited, null)] : []),
    ],
  };
}

function titledTables(result: SimulationResult): [string, Table][] {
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

function sizingTable({ sizing, infinite }: SimulationResult): Table {
  const cells = (ceiling: number | null, share: number, bytes: number | null): string[] =>
    ceiling
      ? [formatPercent(ceiling * share), bytes === null ? "never" : formatBytes(bytes)]
      : [formatPercent(ceiling), formatBytes(null)];
  return {
    columns: figureColumns("of the ceiling", "hit ratio", "needs", "byte hit ratio", "needs"),
    rows: sizing.map(({ shareOfCeiling: share, capacityBytes, capacityBytesForByteHits }) => [
      `${Math.round(share * 100)}%`,
      ...cells(infinite.hitRatio, share, capacityBytes),
      ...cells(infinite.byteHitRatio, share, capacityBytesForByteHits),
    ]),
  };
}

function curveTable({ curve }: SimulationResult): Table {
  return {
    columns: figureColumns("capacity", "hit ratio", "byte hit ratio"),
    rows: curve.map(({ capacityBytes, hitRatio, byteHitRatio }) => [
      formatBytes(capacityBytes),
      formatPercent(hitRatio),
      formatPercent(byteHitRatio),
    ]),
  };
}

/** For the terminal: one row for each doubling of the size, with its hit ratio as a bar. */
function curveBars(result: SimulationResult): Table {
  const curve = result.curve.filter(
    ({ capacityBytes }, at, all) =>
      Number.isInteger(Math.log2(capacityBytes / (result.coverage?.shrink ?? 1))) || at === all.length - 1,
  );
  const { columns, rows } = curveTable({ ...result, curve });
  return {
    columns: [...columns, { title: "hits", align: "left" }],
    rows: rows.map((row, at) => [...row, "#".repeat(Math.round(BAR_WIDTH * (curve[at]!.hitRatio ?? 0)))]),
  };
}
