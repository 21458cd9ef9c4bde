// How the rounds of a series with a baseline are run.
import { groupBy } from "../../support/lists.js";
import type { SeriesRun } from "../series/series-result.js";
import { SeriesInvalid, type Finished, type Runner, type Step } from "../series/series.js";

/** Of one step, each time that the command is given. */
const MOST_TRIES = 3;

/** Each round starts one place further on, so that no side is always first. */
export function inRoundOrder<Side>(sides: Side[], round: number): Side[] {
  return sides.map((_, at) => sides[(at + round) % sides.length]!);
}

/** Runs a step again while it is invalid. If it stays so, the series stops, and can be resumed later. */
export async function runUntilValid(series: Runner, step: Step): Promise<void> {
  for (let attempt = 1, tries = 0; ; attempt++) {
    const again = { name: `${step.name} try ${attempt}`, heading: `${step.heading}, again` };
    const { run, kept } = await series.run(attempt === 1 ? step : { ...step, ...again });
    if (run.verdict !== "invalid") return;
    if (kept || ++tries < MOST_TRIES) continue;
    const cause = `The series stopped, because ${step.name} was invalid ${MOST_TRIES} times in a row.`;
    throw new SeriesInvalid([cause, ...run.reasons]);
  }
}

/** The same for every try of a step. */
export function stepNameOf({ name }: SeriesRun): string {
  return name.replace(/ try \d+$/, "");
}

/** A failed run counts too: leaving it out would flatter the side that failed. */
export function countsAsRound({ verdict }: SeriesRun): boolean {
  return verdict === "passed" || verdict === "failed";
}

/** The runs that count, by the name of their step: one for each of its targets. */
export function validRunsByStep(history: Finished[]): Map<string, Finished[]> {
  const valid = history.filter(({ run }) => countsAsRound(run));
  return groupBy(valid, ({ run }) => stepNameOf(run));
}
