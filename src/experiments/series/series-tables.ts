// The parts of tables and charts that all series share.
import type { Block, KeyFigure, Section } from "../../report/document.js";
import type { Axis, Chart, Point } from "../../report/html/chart.js";
import { chartOf } from "../../report/html/run-charts.js";
import { metricCells, metricColumns } from "../../report/run-tables.js";
import { figureColumns, textOf, verdictCell, type Cell, type Table } from "../../report/table.js";
import { ERRORS, VIOLATIONS } from "../../results/codes.js";
import type { Measured } from "../../results/figure-table.js";
import { metricNamed, type MetricName } from "../../results/metrics.js";
import { formatCount, formatPercent, formatPrecisely } from "../../support/format.js";
import type { BaselineView } from "../baseline/baseline-report.js";
import type { SeriesRun } from "./series-result.js";
import { rateOf } from "./standing.js";

/** What one kind of series puts in its document. */
export interface Presentation {
  title: string;
  /** By default, the target of the runs, whose name then ends the title. */
  subtitle?: string;
  /** What was found, in sentences. */
  findings: string[];
  baseline?: BaselineView;
  figures?: KeyFigure[];
  table?: Table;
  caption?: string;
  /** Follow the table. */
  blocks?: Block[];
  charts: Chart[];
  /** Follow the results. */
  sections?: Section[];
}

export const SHOWN: MetricName[] = ["achievedRate", "hitRatio", "offload", "mean", "p99", "errors"];

export const FIGURE_COLUMNS = metricColumns(SHOWN, "achievedRate");

export const LOAD_AXIS: Axis = { unit: "number", label: "requests per second", min: 0 };

export function isTooShort({ coverage }: SeriesRun): boolean {
  return coverage?.representative === false;
}

/** A run's figures, with a star on those that it was too short to give. */
export function runCells(run: SeriesRun, names = SHOWN): Cell[] {
  return metricCells(names, allPhasesOf(run)).map((cell, at) =>
    isTooShort(run) && ["hitRatio", "offload"].includes(names[at]!)
      ? { text: `${textOf(cell)}*`, tone: "warning" }
      : cell,
  );
}

/** Explains the stars of `runCells`. */
export function starNote(runs: SeriesRun[]): string {
  return runs.some(isTooShort)
    ? " A figure with * is not the workload's, because its run was too short."
    : "";
}

/** The subject of a chart of hit ratios. It holds the caveat, because a saved image has no note. */
export function hitsSubject(subject: string, runs: SeriesRun[]): string {
  return runs.some(isTooShort) ? `${subject} (too short a run)` : subject;
}

/** The title and y axis of a chart of one metric. */
export function chartFor(name: MetricName, runs: SeriesRun[]): Pick<Chart, "title" | "y"> {
  const { title, y } = chartOf(name);
  return { title: metricNamed(name).unit === "ratio" ? hitsSubject(title, runs) : title, y };
}

export function perSecond(rate: number): string {
  return `${formatPrecisely(rate)}/s`;
}

/** The figures of a run's reported phase, but with the errors and violations of all its phases. */
export function allPhasesOf({ figures, allPhases, watched }: SeriesRun): Measured {
  return { ...figures, ...allPhases, watched };
}

/** Names a run by its folder. The proxies of a round share one, so each adds its own name. */
export function runLabel({ folder, target }: SeriesRun, runs: SeriesRun[]): string {
  const isRound = runs[0]?.folder === runs[1]?.folder;
  return isRound ? `${folder} (${target.name})` : folder;
}

export function runsTable(runs: SeriesRun[]): Table {
  return {
    columns: [...figureColumns("folder", "verdict", "seed", "phase", "time"), ...FIGURE_COLUMNS],
    rows: runs.map((run) => [
      runLabel(run, runs),
      verdictCell(run.verdict),
      String(run.seed),
      run.phase,
      metricNamed("seconds").format(run.figures.seconds),
      ...runCells(run),
    ]),
  };
}

export function finishedRuns(runs: SeriesRun[]): SeriesRun[] {
  return runs.filter(({ verdict }) => verdict !== "interrupted");
}

/** Without those that had no proxy, such as a bake-off's baseline. */
export function cachedRuns(runs: SeriesRun[]): SeriesRun[] {
  return runs.filter(({ target }) => target.mode !== "direct");
}

/** Says which phase the figures of `runs` cover. */
export function phaseNote(runs: SeriesRun[]): string {
  const phasesOf = (some: SeriesRun[]): string[] => [...new Set(some.map(({ phase }) => phase))];
  const passed = phasesOf(runs.filter(({ verdict }) => verdict === "passed"));
  const phases = passed.length > 0 ? passed : phasesOf(runs);
  if (phases.length === 0) return "";
  const early = runs.some(({ phase }) => !phases.includes(phase));
  return `Figures cover phase ${phases.join(" or ")}${early ? ", or the whole of a run that ended before it" : ""}.`;
}

/** As `phaseNote`, for a table that shows `allPhasesOf` each run. */
export function allPhasesNote(runs: SeriesRun[]): string {
  const isWhole = runs.length > 0 && runs.every(({ allPhases }) => allPhases);
  return `${phaseNote(runs)}${isWhole ? " Errors are those of all phases." : ""}${starNote(runs)}`;
}

/** Every error and violation of a series, by target and code. Runs that failed stand apart, as a search overloads on purpose. */
export function errorsTable(runs: SeriesRun[]): Table {
  const meanings: Record<string, string> = { ...ERRORS, ...VIOLATIONS };
  const owners = [...new Set(runs.map(({ target }) => target.name))];
  const rows = owners.flatMap((owner) => {
    const counts = new Map<string, [passed: number, others: number]>();
    for (const run of runs.filter(({ target }) => target.name === owner)) {
      const { errors, violations } = allPhasesOf(run);
      for (const [code, count] of Object.entries({ ...errors, ...violations })) {
        const [passed, others] = counts.get(code) ?? [0, 0];
        if (count)
          counts.set(code, run.verdict === "passed" ? [passed + count, others] : [passed, others + count]);
      }
    }
    return [...counts].map(([code, [passed, others]]): Cell[] => [
      owners.length > 1 ? `${owner}: ${code}` : code,
      { text: formatCount(passed), tone: passed > 0 ? "bad" : "muted" },
      formatCount(others),
      Object.hasOwn(meanings, code) ? meanings[code]! : "",
    ]);
  });
  const meaning = { title: "meaning", align: "left", prose: true } as const;
  return {
    columns: [...figureColumns("error or violation", "in runs that passed", "in others"), meaning],
    rows,
  };
}

/** A figure against the rate. Of two runs at one rate, the later is drawn. */
export function loadPoints(runs: SeriesRun[], name: MetricName): Point[] {
  return [...new Map(runs.map((run) => [rateOf(run), metricNamed(name).of(allPhasesOf(run))]))];
}

/** Makes charts of figures against the rate. */
export function loadChartMaker(
  runs: SeriesRun[],
  shared: Pick<Chart, "x" | "bands" | "note">,
): (subject: string, y: Axis, ...names: MetricName[]) => Chart {
  return (subject, y, ...names) => ({
    title: `${subject} against load`,
    y,
    ...shared,
    series: names.map((name) => ({
      label: metricNamed(name).title,
      style: "marked",
      points: loadPoints(runs, name),
    })),
  });
}

const COSTS = [
  ["CPU per request", "cpuPerRequest", "ms"],
  ["Memory", "memoryBytes", "bytes"],
] as const;

/** What the cache saved in a run, and what its process cost. `ofHits` is the hit ratio's own detail. */
export function gainAndCost(run: SeriesRun, detail: string, ofHits = detail): KeyFigure[] {
  const caveat = isTooShort(run) ? "not the workload's: the run was too short" : undefined;
  const costs = COSTS.map(([label, name]) => {
    const { of, format } = metricNamed(name);
    return { label, value: format(of(allPhasesOf(run))), detail };
  });
  return [
    { label: "Hit ratio", value: formatPercent(run.figures.hitRatio), detail: caveat ?? ofHits },
    { label: "Offload", value: formatPercent(run.figures.offload), detail: caveat ?? detail },
    ...(run.watched ? costs : []),
  ];
}

export function costCharts(chart: ReturnType<typeof loadChartMaker>): Chart[] {
  return COSTS.map(([label, name, unit]) => chart(label, { unit }, name));
}
