import chalk from "chalk";
import { paint, tableText } from "../../report/terminal/layout.js";
import { terminalWidth } from "../../support/table.js";
import { oneLine } from "../../support/text.js";
import type { Scorecard } from "../scorecard.js";
import { outcomeTable, OUTCOME_TONES, overall, reasonTable } from "./tables.js";

/** With several targets, what did not hold is explained for each, and the outcomes then stand side by side. */
export function scorecardText(scorecard: Scorecard, width = terminalWidth()): string {
  const { targets, drills } = scorecard;
  const { outcome, sentence } = overall(scorecard);
  const closing = `${chalk.bold(paint(outcome.toUpperCase(), OUTCOME_TONES[outcome]))}: ${sentence}`;
  if (targets.length === 1) return `${tableText(reasonTable(drills, true), width)}\n\n${closing}`;
  const details = targets.flatMap(({ name }) => {
    const explained = drills.filter((drill) => drill.target === name && drill.outcome !== "held");
    return explained.length > 0
      ? `${chalk.bold(oneLine(name))}\n${tableText(reasonTable(explained, true), width)}`
      : [];
  });
  return [...details, tableText(outcomeTable(scorecard), width), closing].join("\n\n");
}
