// A simulation's result as tables and charts.
import { closeSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { claimFolder } from "../../report/folder/claim.js";
import { FILES, jsonText, writeAtomically } from "../../report/folder/files.js";
import { renderPage, type Chart, type Point, type Section, type Series } from "../../report/html/page.js";
import { figureColumns, type Table } from "../../report/table.js";
import { paint, tableText } from "../../report/terminal/layout.js";
import type { CacheFigures, HitFigures, SimulationResult } from "../../results/simulation-result.js";
import { fileProblem } from "../../support/file-problem.js";
import { formatBytes, formatCount, formatDuration, formatPercent, plural } from "../../support/format.js";
import { terminalWidth } from "../../support/table.js";
import { UserError } from "../../support/user-error.js";

const RATIOS = [
  ["hitRatio", "Hit ratio"],
  ["byteHitRatio", "Byte hit ratio"],
] as const;
type Ratio = (typeof RATIOS)[number];

const RESULT_FILE = "simulation.json";
const CEILING = { label: "infinite", style: "dashed", color: "muted" } as const;

function labelled({ results, infinite }: SimulationResult): [string, CacheFigures][] {
  const finite = results.map((one): [string, CacheFigures] => [
    `${one.policy} ${formatBytes(one.capacityBytes)}`,
    one,
  ]);
  return [...finite, [CEILING.label, infinite]];
}

function summary({ infinite, seconds, seed, source, standard }: SimulationResult): string {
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
  return [["Whole run", wholeRunTable(result)], ...(result.phases.length > 1 ? byPhase : [])];
}

export function simulationText(result: SimulationResult): string {
  const tables = titledTables(result).map(
    ([title, table]) => `${paint(title, "strong")}\n${tableText(table, terminalWidth())}`,
  );
  return [`Simulated ${summary(result)}`, ...tables].join("\n\n");
}

function capacityChart(
  result: SimulationResult,
  [ratio, title]: Ratio,
  part: (all: CacheFigures) => HitFigures,
): Chart {
  const { results, infinite } = result;
  const capacities = [...new Set(results.map(({ capacityBytes }) => capacityBytes))];
  const series = [...new Set(results.map(({ policy }) => policy))].map((label): Series => {
    const own = results.filter(({ policy }) => policy === label);
    return { label, style: "marked", points: own.map((one) => [one.capacityBytes, part(one)[ratio]]) };
  });
  const log = Math.min(...capacities) > 0 && Math.max(...capacities) >= 8 * Math.min(...capacities);
  const ceiling = capacities.map((bytes): Point => [bytes, part(infinite)[ratio]]);
  return {
    title,
    x: { unit: "bytes", label: "capacity", log },
    y: { unit: "ratio" },
    series: [...series, { ...CEILING, style: capacities.length > 1 ? "dashed" : "dots", points: ceiling }],
  };
}

function timeChart(result: SimulationResult, [ratio, title]: Ratio, caches: [string, CacheFigures][]): Chart {
  const points = ({ timeline }: CacheFigures): Point[] =>
    timeline.map((stretch) => [stretch.end, stretch[ratio]]);
  return {
    title,
    x: result.seconds === null ? { unit: "number", label: "requests", min: 0 } : { unit: "seconds", min: 0 },
    y: { unit: "ratio" },
    series: [
      ...caches.map(([label, figures]) => ({ label, points: points(figures) })),
      { ...CEILING, points: points(result.infinite) },
    ],
    bands: result.phases.map(({ name, startSeconds, seconds, headline }) => ({
      label: name,
      from: startSeconds,
      to: startSeconds + seconds,
      tone: headline && result.phases.length > 1 ? "strong" : undefined,
    })),
  };
}

/** One pair of charts while the palette has a colour for each cache, else a pair for each policy. */
function timeSections(result: SimulationResult): Section[] {
  const caches = labelled(result).slice(0, -1);
  const policies = caches.length <= 8 ? [null] : [...new Set(result.results.map(({ policy }) => policy))];
  return policies.map((policy) => {
    const shown = caches.filter((_, at) => policy === null || result.results[at]!.policy === policy);
    const charts = RATIOS.map((ratio) => timeChart(result, ratio, shown));
    return { title: policy ? `Over time: ${policy}` : "Over time", blocks: [{ charts }] };
  });
}

function simulationPage(name: string, result: SimulationResult): string {
  const againstCapacity = (title: string, part: (all: CacheFigures) => HitFigures): Section => ({
    title: `Against capacity: ${title}`,
    blocks: [{ charts: RATIOS.map((ratio) => capacityChart(result, ratio, part)) }],
  });
  const at = result.phases.length > 1 ? result.phases.findIndex(({ headline }) => headline) : -1;
  return renderPage({
    title: `Simulation of ${name}`,
    subtitle: summary(result),
    sections: [
      { title: "Warnings", blocks: result.warnings.map((note) => ({ note, tone: "warning" })) },
      ...(at < 0 ? [] : [againstCapacity(`phase ${result.phases[at]!.name}`, ({ phases }) => phases[at]!)]),
      againstCapacity("whole run", (all) => all),
      ...timeSections(result),
      ...titledTables(result).map(([title, table]) => ({ title, blocks: [{ table }] })),
    ],
  });
}

/** Writes the JSON and the page, beside any earlier result and never over it. Gives the page's path. */
export function saveSimulation(folder: string, name: string, result: SimulationResult): string {
  try {
    const { path, file } = claimFolder(folder, RESULT_FILE);
    writeFileSync(file, jsonText(result));
    closeSync(file);
    writeAtomically(join(path, FILES.report), simulationPage(name, result));
    return join(path, FILES.report);
  } catch (error) {
    throw new UserError(`--out: cannot write in ${folder}: ${fileProblem(error)}`, "choose another folder");
  }
}
