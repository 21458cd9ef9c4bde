import type { KeyFigure } from "../../report/document.js";
import type { Chart } from "../../report/html/chart.js";
import { metricCells } from "../../report/run-tables.js";
import { figureColumns, verdictCell, type Cell } from "../../report/table.js";
import { formatBytes, formatDuration, formatMs, formatPercent } from "../../support/format.js";
import type { BakeoffLevel, BakeoffResult, SeriesRun } from "../series/series-result.js";
import {
  costCharts,
  FIGURE_COLUMNS,
  finishedRuns,
  gainAndCost,
  hitsSubject,
  LOAD_AXIS,
  loadChartMaker,
  perSecond,
  runCells,
  SHOWN,
  starNote,
  type Presentation,
} from "../series/series-tables.js";
import { limitBehind, limitNote, rateOf, type Standing } from "../series/standing.js";

const CAPTION =
  "The figures of a rate cover the measurement phase of its successful run, and its errors all phases.";

/** The last try at a rate, which is the one that counts. */
function runAt({ runs }: BakeoffResult, { attempts }: BakeoffLevel): SeriesRun | undefined {
  return runs.find(({ folder }) => folder === attempts.at(-1));
}

function successfulRuns(result: BakeoffResult): SeriesRun[] {
  return result.levels.flatMap((level) => (level.verdict === "passed" && runAt(result, level)) || []);
}

export function standingOfBakeoff(result: BakeoffResult): Standing {
  const { levels, complete, fill } = result;
  const highest = levels.findLastIndex(({ verdict }) => verdict === "passed");
  const next = levels[highest + 1];
  const failures =
    next?.verdict === "failed"
      ? result.runs.filter((run) => next.attempts.includes(run.folder) && run.verdict === "failed")
      : [];
  const limit = !next ? "max-rate" : failures.length > 0 ? limitBehind(failures) : "polyrun";
  // A cache that was not filled had an easier test than the others.
  const isFair = complete && fill.bytes > 0 && (highest < 0 || result.verdict === "passed");
  return {
    low: levels[highest]?.rate ?? null,
    high: failures.length > 0 ? next!.rate : null,
    limitedBy: isFair ? limit : null,
    failures,
    runs: successfulRuns(result),
  };
}

export function presentBakeoff(result: BakeoffResult): Presentation {
  const { levels, fill } = result;
  const runs = finishedRuns(result.runs);
  const passed = successfulRuns(result);
  const highest = passed.at(-1);
  const tried = levels.filter(({ verdict }) => verdict !== null).length;
  const filled = `${formatBytes(fill.bytes)} in ${formatDuration(fill.seconds)}, for a goal of ${formatBytes(fill.goalBytes)}`;
  return {
    title: "Bake-off",
    findings: [
      tried === 0
        ? `None of the ${levels.length} rates has been run.`
        : `${passed.length} of ${tried} rates succeeded${tried < levels.length ? `, with ${levels.length - tried} to go` : ""}` +
          `${highest ? `; the highest is ${perSecond(rateOf(highest))}` : ""}.`,
      ...(fill.seconds > 0 ? [`The fill sent ${filled}.`] : []),
      ...limitNote(standingOfBakeoff(result)),
    ],
    figures: highest ? headline(highest) : [],
    table: {
      columns: [...figureColumns("run", "verdict", "tries"), ...FIGURE_COLUMNS],
      rows: [
        ...preparationRow("baseline", runs),
        ...preparationRow("fill", runs),
        ...levels.map((level) => levelRow(level, runAt(result, level))),
      ],
    },
    caption: CAPTION + starNote(runs),
    charts: chartsOf(passed, result.maxRate),
  };
}

function headline(run: SeriesRun): KeyFigure[] {
  const { responseMs, offeredHitRatio } = run.figures;
  return [
    { label: "Highest successful rate", value: perSecond(rateOf(run)) },
    { label: "Mean response time", value: formatMs(responseMs.mean), detail: "at that rate" },
    ...gainAndCost(run, "at that rate", `of ${formatPercent(offeredHitRatio)} offered`),
  ];
}

function preparationRow(stage: string, runs: SeriesRun[]): Cell[][] {
  const attempts = runs.filter(({ name }) => name.startsWith(stage));
  const last = attempts.at(-1);
  return last ? [[stage, verdictCell(last.verdict), String(attempts.length), ...runCells(last)]] : [];
}

function levelRow({ rate, verdict, attempts }: BakeoffLevel, run: SeriesRun | undefined): Cell[] {
  return [
    perSecond(rate),
    verdict ? verdictCell(verdict) : "-",
    String(attempts.length),
    ...(run && verdict === "passed" ? runCells(run) : metricCells(SHOWN, null)),
  ];
}

function chartsOf(passed: SeriesRun[], maxRate: number): Chart[] {
  const x = { ...LOAD_AXIS, max: maxRate * 1.02 };
  const chart = loadChartMaker(passed, { x, note: "Only successful runs are drawn." });
  const ratios = ["hitRatio", "byteHitRatio", "offeredHitRatio", "offload"] as const;
  return [
    chart("Response time", { unit: "ms" }, "mean", "miss.mean"),
    chart(hitsSubject("Hit ratio and offload", passed), { unit: "ratio", max: 1 }, ...ratios),
    chart("Response time of hits", { unit: "ms" }, "hit.mean"),
    chart("Throughput", { unit: "number" }, "achievedRate", "offeredRate"),
    ...costCharts(chart),
  ];
}
