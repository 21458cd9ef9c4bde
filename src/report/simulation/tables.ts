// The tables and sentences about a simulation, for the terminal and the page.
import type { CacheFigures, SimulationResult } from "../../results/simulation-result.js";
import { formatBytes, formatCount, formatDuration, formatPercent, plural } from "../../support/format.js";
import { terminalWidth } from "../../support/table.js";
import { figureColumns, type Table } from "../table.js";
import { paint, paragraph, tableText } from "../terminal/layout.js";

export const RATIOS = [
  ["hitRatio", "Hit ratio"],
  ["byteHitRatio", "Byte hit ratio"],
] as const;
export type RatioName = (typeof RATIOS)[number];
export const CEILING = { label: "infinite", style: "dashed", color: "muted" } as const;

export const CEILING_NOTE =
  "The infinite cache never evicts, but its copies expire. Its hit ratio is the offered hit ratio.";

export function labelled({ results, infinite }: SimulationResult): [string, CacheFigures][] {
  const finite = results.map((one): [string, CacheFigures] => [
    `${one.policy} ${formatBytes(one.capacityBytes)}`,
    one,
  ]);
  return [...finite, [CEILING.label, infinite]];
}

export function simulationScope({ infinite, seconds, seed, source, standard }: SimulationResult): string {
  const length = seconds === null ? "" : ` over ${formatDuration(seconds)}`;
  const notes = [source === "workload" && `seed ${seed}`, !standard && "shortened"]
    .filter(Boolean)
    .join(", ");
  const requests = `${plural(infinite.requests, "request")} (${plural(infinite.gets, "plain GET")})`;
  return `${requests}${length}${notes && `; ${notes}`}`;
}

function wholeRunTable(result: SimulationResult): Table {
  return {
    columns: figureColumns("cache", "hits", "hit ratio", "byte hit ratio", "held at the end"),
    rows: labelled(result).map(([label, { hits, hitRatio, byteHitRatio, storedBytes }]) => [
      label,
      formatCount(hits),
      formatPercent(hitRatio),
      formatPercent(byteHitRatio),
      formatBytes(storedBytes),
    ]),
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
  return [["Whole run", wholeRunTable(result)], ...(result.phases.length > 1 ? byPhase : [])];
}

export function simulationText(result: SimulationResult): string {
  const tables = titledTables(result).map(
    ([title, table]) => `${paint(title, "strong")}\n${tableText(table, terminalWidth())}`,
  );
  return [`Simulated ${simulationScope(result)}`, ...tables, paragraph(CEILING_NOTE, terminalWidth())].join(
    "\n\n",
  );
}
