import { verdictBanner } from "../../report/html/blocks.js";
import { renderPage, type Block } from "../../report/html/page.js";
import { commandLine, describeTarget } from "../../report/reported-run.js";
import type { Presentation } from "./presentation.js";
import type { SeriesResult } from "./series-result.js";
import { finishedRuns, runsTable, standardNote } from "./series-tables.js";

/** A series' report.html. */
export function seriesPage(result: SeriesResult, shown: Presentation): string {
  const { verdict, runs } = result;
  const target = (runs.find(({ target }) => target.mode !== "direct") ?? runs[0])?.target;
  const cautions = [...result.warnings, standardNote(result) ?? []].flat();
  const remarks = finishedRuns(runs).flatMap(({ folder, reasons, warnings }) => [
    ...reasons.map((text): Block => ({ note: `${folder}: ${text}`, tone: "bad" })),
    ...warnings.map((text): Block => ({ note: `${folder}: ${text}`, tone: "warning" })),
  ]);
  return renderPage({
    title: shown.title,
    subtitle: target && `Against ${describeTarget(target)}`,
    banner: verdictBanner(verdict, [...shown.findings, ...result.reasons]),
    sections: [
      {
        title: "Results",
        blocks: [
          ...cautions.map((note): Block => ({ note, tone: "warning" })),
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

/** With its folder, the command would resume the series and measure nothing. */
function withoutOut(command: string[]): string[] {
  return command.filter((word, at) => !/^--out(=|$)/.test(word) && command[at - 1] !== "--out");
}
