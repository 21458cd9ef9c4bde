import { scorecardJunit } from "../../drills/report/junit.js";
import { scorecardText } from "../../drills/report/text.js";
import type { Scorecard } from "../../drills/scorecard.js";
import type { ExportOptions } from "../flags/output-flags.js";
import { writeExport } from "./run-output.js";
import { printJson } from "./terminal.js";

/** Prints a scorecard, and writes what --junit asks for. False if that could not be written. */
export function presentScorecard(scorecard: Scorecard, { json, junit }: ExportOptions): boolean {
  if (json) printJson(scorecard);
  else console.log(`\n${scorecardText(scorecard)}`);
  return !junit || writeExport("--junit", junit, scorecardJunit(scorecard));
}
