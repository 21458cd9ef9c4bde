import chalk, { type ChalkInstance } from "chalk";
import { nonStandardNote, reportedRun } from "../../../report/reported-run.js";
import { paragraph, tableText, verdictLines, warningText } from "../../../report/terminal/layout.js";
import type { RunLog } from "../../../results/run-log.js";
import { terminalWidth } from "../../../support/table.js";
import type { Comparison } from "../comparison.js";
import * as tables from "./tables.js";

/** The tables of a comparison, its warnings and its verdict. */
export function comparisonText(comparison: Comparison, log: RunLog, width = terminalWidth()): string {
  const { timesPart, firstBytePart, differencePart, cachingPart, correctnessPart, collectorPart } = tables;
  const parts = [timesPart, firstBytePart, differencePart, cachingPart, correctnessPart, collectorPart]
    .map((part) => part(comparison))
    .filter(({ table }) => table.rows.length > 0);
  const notes = [tables.untestedNote(comparison), nonStandardNote(reportedRun(log))];
  return [
    ...parts.map(({ title, table }) => `${chalk.bold(paragraph(title, width))}\n${tableText(table, width)}`),
    ...tables.detailTables(comparison, log.plan).map((table) => tableText(table, width)),
    comparison.warnings.map((warning) => warningText(warning, width)).join("\n"),
    notes.flatMap((note) => (note ? paragraph(note, width) : [])).join("\n"),
    comparisonVerdict(comparison, width),
  ]
    .filter(Boolean)
    .join("\n\n");
}

export function comparisonVerdict(
  comparison: Comparison,
  width: number,
  colors: ChalkInstance = chalk,
): string {
  const { verdict, reasons } = comparison;
  return verdictLines(verdict, tables.scopeOf(comparison), reasons, width, colors);
}
