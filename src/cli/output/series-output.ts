import { chalkStderr } from "chalk";
import type { Presentation } from "../../experiments/series/presentation.js";
import type { SeriesResult } from "../../experiments/series/series-result.js";
import { conclusionText, runText, seriesText, StepView } from "../../experiments/series/series-text.js";
import type { Finished, SeriesObserver, Step } from "../../experiments/series/series.js";
import { paragraph } from "../../report/terminal/layout.js";
import { combineObservers } from "../../results/observers.js";
import { terminalWidth } from "../../support/table.js";
import type { OutputOptions } from "../flags/output-flags.js";
import { openMetrics, writeExports } from "./run-output.js";
import { printJson } from "./terminal.js";

export function showProgress(opening: string, flags: OutputOptions): SeriesObserver {
  const announced = new Set<string>();
  const say = (text: string): string => paragraph(text, terminalWidth(process.stderr));
  let opened = false;
  const announce = ({ heading, name }: Step): void => {
    if (!opened) console.error(`${say(opening)}\n`);
    opened = true;
    console.error(chalkStderr.bold(say(`${heading}: ${name}`)));
  };
  return {
    async begin(step, log) {
      announce(step);
      const metrics = await openMetrics(log, flags);
      const view = new StepView(log.plan, announced);
      return {
        ...combineObservers(view, metrics),
        warn: (message) => view.warn(message),
        print: (text) => view.print(say(text)),
        close: () => [view, metrics].forEach((each) => each?.close()),
      };
    },
    finished(step, run, kept) {
      if (kept) announce(step);
      console.error(runText(run, kept));
    },
  };
}

/** CSV has every run. JUnit has the series' own verdict, as a search fails runs on purpose. */
export async function exportSeries(
  { verdict, reasons, warnings }: SeriesResult,
  history: Finished[],
  name: string,
  { csv, junit }: OutputOptions,
): Promise<boolean> {
  const [first] = history;
  if (!first) return true;
  const runs = history.map(({ run, plan, result }) => ({ name: run.folder, plan, result }));
  const seconds = runs.reduce((sum, { result }) => sum + result.total.seconds, 0);
  const total = { ...first.result.total, seconds };
  const whole = { ...first.result, verdict, reasons, warnings, total, thresholds: [] };
  const table = await writeExports(runs, { csv });
  return (await writeExports([{ name, plan: first.plan, result: whole }], { junit })) && table;
}

export function printSeries(result: SeriesResult, shown: Presentation, { json }: OutputOptions): void {
  if (!json) return console.log(`\n${seriesText(result, shown)}`);
  printJson(result);
  console.error(conclusionText(result, shown, terminalWidth(process.stderr), chalkStderr));
}
