import { verdictBanner } from "../../report/html/blocks.js";
import { renderPage, type Block, type Section } from "../../report/html/page.js";
import { commandLine, describeTarget } from "../../report/reported-run.js";
import type { BaselineView, Presentation } from "./presentation.js";
import type { SeriesResult } from "./series-result.js";
import { finishedRuns, runLabel, runsTable, standardNote } from "./series-tables.js";

/** A series' report.html. */
export function seriesPage(result: SeriesResult, shown: Presentation): string {
  const { verdict, runs } = result;
  const target = (runs.find(({ target }) => target.mode !== "direct") ?? runs[0])?.target;
  const cautions = [...result.warnings, standardNote(result) ?? []].flat();
  const notes = cautions.map((note): Block => ({ note, tone: "warning" }));
  const remarks = finishedRuns(runs).flatMap((run) => [
    ...run.reasons.map((text): Block => ({ note: `${runLabel(run, runs)}: ${text}`, tone: "bad" })),
    ...run.warnings.map((text): Block => ({ note: `${runLabel(run, runs)}: ${text}`, tone: "warning" })),
  ]);
  return renderPage({
    title: shown.title,
    subtitle: shown.subtitle ?? (target && `Against ${describeTarget(target)}`),
    banner: verdictBanner(verdict, [...shown.findings, ...result.reasons]),
    sections: [
      ...(shown.baseline ? [baselineSection(shown.baseline, notes)] : []),
      {
        title: "Results",
        blocks: [
          ...(shown.baseline ? [] : notes),
          { figures: shown.figures },
          { table: shown.table, caption: shown.caption },
          { charts: shown.charts },
        ],
      },
      {
        title: "Every run",
        intro: "Each folder lies beside this page, and has a report.html of its own.",
        blocks: [{ table: runsTable(runs) }, ...remarks],
      },
      { title: "To reproduce", blocks: [{ code: commandLine({ command: withoutOut(result.command) }) }] },
    ],
  });
}

function baselineSection({ sides, caption }: BaselineView, notes: Block[]): Section {
  return {
    title: "Change from the baseline",
    intro:
      "A dot is the change, as a share of the baseline's value. Its line is the 95% interval, with an arrow " +
      "where it leaves the plot. The shaded band is the margin.",
    blocks: [
      ...sides.map(({ plot }) => ({ intervals: plot })),
      ...notes,
      ...sides.map(({ table }, at) => ({ table, caption: at === sides.length - 1 ? caption : undefined })),
    ],
  };
}

/** With its folder, the command would resume the series and measure nothing. */
function withoutOut(command: string[]): string[] {
  return command.filter((word, at) => !/^--out(=|$)/.test(word) && command[at - 1] !== "--out");
}
