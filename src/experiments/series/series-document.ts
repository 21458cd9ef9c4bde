import { coverageCaveats, coverageNotes } from "../../report/coverage-notes.js";
import { PAGE, verdictOf, type Block, type ResultDocument, type Section } from "../../report/document.js";
import { commandToRepeat, describeTarget, titleOn } from "../../report/reported-run.js";
import { plural } from "../../support/format.js";
import { presentBakeoff } from "../bakeoff/bakeoff-report.js";
import type { BaselineView } from "../baseline/baseline-report.js";
import { presentRounds } from "../compare/rounds-report.js";
import { presentPeak } from "../peak/peak-report.js";
import { presentRanking } from "../ranking/ranking-report.js";
import { presentSweep } from "../sweep/sweep-report.js";
import type { AnySeries, SeriesRun } from "./series-result.js";
import {
  cachedRuns,
  errorsTable,
  finishedRuns,
  isTooShort,
  runLabel,
  runsTable,
  starNote,
  type Presentation,
} from "./series-tables.js";

const NON_STANDARD = "Non-standard: the runs were shortened, or departed from the workload as written.";

export function present(result: AnySeries): Presentation {
  switch (result.kind) {
    case "sweep":
      return presentSweep(result);
    case "peak":
      return presentPeak(result);
    case "bakeoff":
      return presentBakeoff(result);
    case "rounds":
      return presentRounds(result);
    case "peaks":
    case "bakeoffs":
      return presentRanking(result);
  }
}

export function seriesDocument(result: AnySeries): ResultDocument {
  const { verdict, reasons, warnings, standard, runs } = result;
  const { title, subtitle, findings, baseline, figures = [], table, caption, ...more } = present(result);
  const target = (cachedRuns(runs)[0] ?? runs[0])?.target;
  const cached = cachedRuns(finishedRuns(runs));
  const lastRuns = new Map(cached.map(({ target, coverage }) => [target.name, coverage]));
  const remarks = finishedRuns(runs).flatMap((run): Block[] => [
    ...run.reasons.map((text): Block => ({ note: `${runLabel(run, runs)}: ${text}`, tone: "bad" })),
    { warnings: run.warnings.map((text) => `${runLabel(run, runs)}: ${text}`) },
  ]);
  return {
    title: subtitle === undefined ? titleOn(title, target) : title,
    subtitle: (subtitle ?? (target && `Against ${describeTarget(target)}`)) || undefined,
    conclusion: {
      ...verdictOf(verdict),
      lines: [...findings, ...reasons],
      caveat:
        [...(standard ? [] : [NON_STANDARD]), ...caveatsOf(cached, runs), ...peakCaveat(result, cached)].join(
          " ",
        ) || undefined,
    },
    sections: [
      // The terminal ends with the differences. Markdown has only those, to be short enough for a pull request.
      ...(baseline && table ? [{ only: ["terminal" as const], blocks: [{ table, caption }] }] : []),
      ...(baseline ? [baselineSection(baseline, warnings)] : []),
      {
        title: "Results",
        only: baseline && PAGE,
        blocks: [
          { warnings: baseline ? [] : warnings },
          { figures },
          ...(table ? [{ table, caption }] : []),
          ...(more.blocks ?? []),
          ...coverageNotes([...lastRuns]).map((note) => ({ note: note.replace("The run", "The last run") })),
          { charts: () => more.charts },
        ],
      },
      {
        title: "Errors",
        intro: "These cover all phases of all runs.",
        blocks: [{ table: errorsTable(finishedRuns(runs)) }],
      },
      ...(more.sections ?? []),
      {
        title: "Every run",
        intro: "Each folder has a report.html of its own.",
        only: PAGE,
        blocks: [{ table: runsTable(runs), caption: starNote(runs).trim() || undefined }, ...remarks],
      },
      { title: "To reproduce", blocks: [{ code: commandToRepeat(result) }] },
    ],
  };
}

/** Of the runs that were too short, the one that touched most speaks for all. */
function caveatsOf(cached: SeriesRun[], all: SeriesRun[]): string[] {
  const short = cached
    .filter(isTooShort)
    .sort((a, b) => b.coverage!.touchedBytes! - a.coverage!.touchedBytes!);
  const run = short[0] ?? cached.at(-1);
  const count = `${short.length} of ${plural(cached.length, "run")} touched too little, and ${run && runLabel(run, all)} came nearest.`;
  return [...(short.length > 0 ? [count] : []), ...coverageCaveats(run?.coverage ?? null)];
}

/** A small store, fast misses and too many hits all spare a cache some work. */
function peakCaveat({ kind }: AnySeries, cached: SeriesRun[]): string[] {
  const isEasier = cached.some((run) => isTooShort(run) || (run.coverage?.shrink ?? 1) > 1);
  return isEasier && kind !== "sweep" && kind !== "rounds"
    ? [
        "At full length a cache has more to store and may hold a lower rate, so confirm the rate with a whole run.",
      ]
    : [];
}

function baselineSection({ sides, caption }: BaselineView, warnings: string[]): Section {
  return {
    title: "Change from the baseline",
    intro:
      "A dot is the change, as a share of the baseline's value. Its line is the 95% interval, with an arrow " +
      "where it leaves the plot. The shaded band is the margin.",
    blocks: [
      ...sides.map(({ plot }) => ({ intervals: plot })),
      { warnings },
      ...sides.map(({ plot, table }, at) => ({
        title: plot.title,
        table,
        caption: at === sides.length - 1 ? caption : undefined,
      })),
    ],
  };
}
