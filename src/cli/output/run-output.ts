import { join } from "node:path";
import { chalkStderr } from "chalk";
import type { Plan } from "../../plan/plan.js";
import type { JunitCase } from "../../report/export/junit.js";
import type { MetricsServer } from "../../report/export/metrics.js";
import { FILES, writeAtomically } from "../../report/folder/files.js";
import { ResultFolder, type Workload } from "../../report/folder/result-folder.js";
import { runAndSave } from "../../report/folder/run-and-save.js";
import { reportedRun } from "../../report/reported-run.js";
import { LiveView } from "../../report/terminal/live-view.js";
import { summaryText, verdictText } from "../../report/terminal/summary.js";
import type { RunObserver } from "../../results/journal.js";
import type { Result } from "../../results/result.js";
import { RunLog } from "../../results/run-log.js";
import { formatAddress, parseAddress } from "../../support/address.js";
import { fileProblem } from "../../support/file-problem.js";
import { terminalWidth } from "../../support/table.js";
import type { ExportOptions, OutputOptions } from "../flags/output-flags.js";
import { printClosing, printJson, warn } from "./terminal.js";

export function writeExport(flag: string, path: string, text: string): boolean {
  try {
    writeAtomically(path, text);
    return true;
  } catch (error) {
    warn(`${flag}: cannot write ${path}: ${fileProblem(error)}.`);
    return false;
  }
}

/** Writes the files that --junit and --csv ask for. One that cannot be written is a warning, and gives false. */
export async function writeExports(
  runs: { name: string; plan: Plan; result: Result; checks?: JunitCase[] }[],
  { junit, csv }: ExportOptions,
): Promise<boolean> {
  return [
    !junit || writeExport("--junit", junit, (await import("../../report/export/junit.js")).junitXml(runs)),
    !csv || writeExport("--csv", csv, (await import("../../report/export/csv.js")).resultsCsv(runs)),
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

/** Shows one run as it goes, saves it, and prints its summary, or with --json its result. */
export async function runWithOutputs(
  plan: Plan,
  workload: Workload,
  options: OutputOptions,
  run: (observer: RunObserver) => Promise<void>,
): Promise<Result> {
  const log = new RunLog(plan);
  const metrics = await openMetrics(log, options);
  const view = new LiveView(plan);
  const folder = new ResultFolder(plan, workload, options.out, (message) => view.warn(message));
  let result!: Result;
  const announce = async (): Promise<void> => {
    const reported = reportedRun(log);
    result = reported.result;
    if (options.json) console.error(verdictText(result, terminalWidth(process.stderr), chalkStderr));
    else console.log(`\n${summaryText(reported)}`);
    await writeExports([{ name: workload.name, plan, result }], options);
  };
  await runAndSave({ log, folder, displays: [view, metrics], run, announce });
  printClosing(whereSaved(folder), options);
  if (options.json) printJson(result);
  return result;
}
