import { join } from "node:path";
import { chalkStderr } from "chalk";
import type { Plan } from "../../plan/plan.js";
import type { MetricsServer } from "../../report/export/metrics.js";
import { FILES, writeAtomically } from "../../report/folder/files.js";
import { ResultFolder, type Workload } from "../../report/folder/result-folder.js";
import { reportedRun } from "../../report/reported-run.js";
import { LiveView } from "../../report/terminal/live-view.js";
import { summaryText, verdictText } from "../../report/terminal/summary.js";
import type { RunObserver } from "../../results/journal.js";
import { combineObservers } from "../../results/observers.js";
import type { Result } from "../../results/result.js";
import { RunLog } from "../../results/run-log.js";
import { formatAddress, parseAddress } from "../../support/address.js";
import { fileProblem } from "../../support/file-problem.js";
import { terminalWidth } from "../../support/table.js";
import type { ExportOptions, OutputOptions } from "../flags/output-flags.js";
import { printClosing, printJson, warn } from "./terminal.js";

export interface Outputs {
  /** Feeds the log, the result folder, the live view and the metrics. */
  observer: RunObserver;
  log: RunLog;
  /** Prints the summary, or with --json the result, and writes the files. */
  finish(): Promise<Result>;
  /** For a run that never started: leaves no folder and no listener. */
  discard(): void;
}

/** Writes the files that --junit and --csv ask for. One that cannot be written is a warning, and gives false. */
export async function writeExports(
  runs: { name: string; plan: Plan; result: Result }[],
  { junit, csv }: ExportOptions,
): Promise<boolean> {
  const write = (flag: string, path: string, text: string): boolean => {
    try {
      writeAtomically(path, text);
      return true;
    } catch (error) {
      warn(`${flag}: cannot write ${path}: ${fileProblem(error)}.`);
      return false;
    }
  };
  return [
    !junit || write("--junit", junit, (await import("../../report/export/junit.js")).junitXml(runs)),
    !csv || write("--csv", csv, (await import("../../report/export/csv.js")).resultsCsv(runs)),
  ].every(Boolean);
}

/** Starts the server that --metrics asks for, if it does. */
export async function openMetrics(
  log: RunLog,
  { metrics }: OutputOptions,
): Promise<MetricsServer | undefined> {
  if (metrics === undefined) return undefined;
  const address = parseAddress(metrics, "--metrics");
  const server = new (await import("../../report/export/metrics.js")).MetricsServer(log);
  console.error(`Metrics: http://${formatAddress(await server.listen(address))}/metrics`);
  return server;
}

function whereSaved({ path, hasReport, problem }: ResultFolder): string {
  if (!hasReport) return `The report could not be saved in ${path}: ${problem}.`;
  return `Report: ${join(path, FILES.report)}${problem ? ` (other files are incomplete: ${problem})` : ""}`;
}

/** Opens everything that follows one run. */
export async function openOutputs(plan: Plan, workload: Workload, options: OutputOptions): Promise<Outputs> {
  const log = new RunLog(plan);
  const metrics = await openMetrics(log, options);
  const view = new LiveView(plan);
  const folder = new ResultFolder(plan, workload, options.out, (message) => view.warn(message));
  const stop = (): void => {
    view.close();
    metrics?.close();
  };
  return {
    observer: combineObservers(log, folder, view, metrics),
    log,
    async finish() {
      stop();
      const run = reportedRun(log);
      // The files of a long run take a while to write, so the figures come first.
      if (options.json) console.error(verdictText(run.result, terminalWidth(process.stderr), chalkStderr));
      else console.log(`\n${summaryText(run)}`);
      await writeExports([{ name: workload.name, plan, result: run.result }], options);
      await folder.finish(log);
      printClosing(whereSaved(folder), options);
      if (options.json) printJson(run.result);
      return run.result;
    },
    discard() {
      stop();
      folder.discard();
    },
  };
}
