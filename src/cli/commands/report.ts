import { closeSync, existsSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { scorecardPage } from "../../drills/report/page.js";
import { loadScorecard, savedDrillLog } from "../../drills/saved-scorecard.js";
import { SCORECARD_FILE } from "../../drills/scorecard.js";
import { loadComparison, summariesOf } from "../../experiments/compare/comparison-folder.js";
import type { Comparison } from "../../experiments/compare/comparison.js";
import { comparisonPage } from "../../experiments/compare/report/page.js";
import { isSeriesFolder } from "../../experiments/series/series-folder.js";
import { seriesPage } from "../../experiments/series/series-page.js";
import { claimFolder, defaultFolder, savedElsewhere } from "../../report/folder/claim.js";
import { writeDetails, writeSummaries } from "../../report/folder/derived-files.js";
import { FILES, writeAtomically } from "../../report/folder/files.js";
import { isSimulationFolder, loadRun, savedResult, type SavedRun } from "../../report/folder/saved-run.js";
import { runReport } from "../../report/html/run-report.js";
import { sideBySideReport } from "../../report/html/side-by-side-report.js";
import { reportedRun } from "../../report/reported-run.js";
import { variationOf } from "../../report/run-variation.js";
import type { NamedRun } from "../../report/side-by-side.js";
import { simulationPage } from "../../report/simulation/page.js";
import { sideBySideText, summaryText } from "../../report/terminal/summary.js";
import { fileProblem } from "../../support/file-problem.js";
import { UserError } from "../../support/user-error.js";
import { EXIT } from "../exit-codes.js";
import {
  addExportOptions,
  addMarkdownOption,
  pathOption,
  type OutputOptions,
} from "../flags/output-flags.js";
import { presentComparison } from "../output/compare-output.js";
import { presentScorecard } from "../output/drill-output.js";
import { writeExports } from "../output/run-output.js";
import { exportSeries, printSeries } from "../output/series-output.js";
import { printSimulation } from "../output/simulation-output.js";
import { printClosing, printJson, warn } from "../output/terminal.js";

export function define(command: Command): void {
  command
    .description(
      "Rebuild a run's result.json, latency.hlog and report.html from its journal, even if the run was " +
        "killed. It also opens the folder of a comparison, a series, a simulation or drills. Given several folders, lay the runs side by side.",
    )
    .argument("<DIR...>", "result folders")
    .option(
      "--out <DIR>",
      "write report.html here, and leave the result folders as they are",
      pathOption("--out"),
    );
  addMarkdownOption(addExportOptions(command)).action(report);
}

async function report(paths: string[], options: OutputOptions): Promise<void> {
  if (paths.length === 1 && isSeriesFolder(paths[0]!)) return reportSeries(paths[0]!, options);
  refuseMarkdown(options);
  if (paths.length === 1 && isSimulationFolder(paths[0]!)) return reportSimulation(paths[0]!, options);
  if (paths.length === 1 && existsSync(join(paths[0]!, SCORECARD_FILE)))
    return reportDrills(paths[0]!, options);
  const saved = paths.map(loadRun);
  const comparison = saved.length === 1 ? loadComparison(saved[0]!.folder, saved[0]!.log) : null;
  if (comparison) return reportComparison(comparison, saved[0]!, options);

  const runs = saved.flatMap(runsOf);
  const alone = runs.length === 1 ? runs[0]! : undefined;
  const exports = runs.map(({ name, log, result }) => ({ name, plan: log.plan, result }));
  if (!(await writeExports(exports, options))) process.exitCode = EXIT.usage;

  if (options.json) printJson(alone?.result ?? runs.map(({ result }) => result));
  else console.log(alone ? summaryText(alone) : `${sideBySideText(runs)}\n`);

  const inPlace = alone && options.out === undefined;
  const wanted = inPlace ? alone.name : (options.out ?? defaultFolder("side-by-side"));
  save(wanted, options, () =>
    inPlace ? rebuild(alone) : writePage(wanted, alone ? runReport(alone) : sideBySideReport(runs)),
  );
}

function refuseMarkdown({ markdown }: OutputOptions): void {
  if (markdown === undefined) return;
  throw new UserError(
    "--markdown writes the differences from a baseline, and this result has no baseline",
    "give the folder of `polyrun compare --baseline` or `polyrun sweep --baseline`, alone",
  );
}

async function reportComparison(
  comparison: Comparison,
  { folder, log }: SavedRun,
  options: OutputOptions,
): Promise<void> {
  if (!(await presentComparison(comparison, log, options))) process.exitCode = EXIT.usage;
  const { out } = options;
  save(out ?? folder, options, () => {
    if (out !== undefined) return writePage(out, comparisonPage(comparison, log));
    for (const [name, text] of summariesOf(comparison, log)) writeAtomically(join(folder, name), text);
    writeDetails(folder, reportedRun(log));
    return folder;
  });
}

async function reportSeries(folder: string, options: OutputOptions): Promise<void> {
  const { result, shown } = (await import("../../experiments/saved-series.js")).loadSeries(folder);
  if (!("baseline" in result) || typeof result.baseline !== "string") refuseMarkdown(options);
  const { csv, junit } = options;
  const history = ((csv ?? junit) ? result.runs : []).map((run) => {
    const { log } = loadRun(join(folder, run.folder));
    const target = log.run!.targets.findIndex(({ name }) => name === run.target.name);
    return { run, plan: log.plan, result: { ...log.result(target), verdict: run.verdict } };
  });
  const name = result.kind === "rounds" ? "compare" : result.kind;
  if (!(await exportSeries(result, shown, history, name, options))) process.exitCode = EXIT.usage;
  printSeries(result, shown, options);
  savePage(folder, seriesPage(result, shown), options);
}

async function reportSimulation(folder: string, options: OutputOptions): Promise<void> {
  if ((options.csv ?? options.junit) !== undefined) {
    throw new UserError(
      `--csv and --junit export runs, and ${folder} holds a simulation`,
      "use --json for its figures",
    );
  }
  const result = (await import("../../report/simulation/load.js")).loadSimulation(folder);
  printSimulation(result, options);
  savePage(folder, simulationPage(result), options);
}

async function reportDrills(folder: string, options: OutputOptions): Promise<void> {
  if (options.csv !== undefined) {
    throw new UserError(
      `--csv exports runs, and ${folder} holds a scorecard of drills`,
      "give the folder of one drill inside it, or use --json",
    );
  }
  const scorecard = loadScorecard(folder);
  const page = scorecardPage(scorecard, (drill) => savedDrillLog(folder, drill));
  if (!presentScorecard(scorecard, options)) process.exitCode = EXIT.usage;
  savePage(folder, page, options);
}

/** Replaces the page in `folder`, unless --out names another place. */
function savePage(folder: string, html: string, options: OutputOptions): void {
  const { out } = options;
  save(out ?? folder, options, () => {
    if (out !== undefined) return writePage(out, html);
    writeAtomically(join(folder, FILES.report), html);
    return folder;
  });
}

/** `write` gives the folder that it wrote in. */
function save(wanted: string, options: OutputOptions, write: () => string): void {
  try {
    printClosing(`Report: ${join(write(), FILES.report)}`, options);
  } catch (error) {
    throw new UserError(
      `cannot write in ${wanted}: ${fileProblem(error)}`,
      "choose another folder with --out",
    );
  }
}

/** A folder with several targets holds a run for each. */
function runsOf({ folder, log, sources }: SavedRun): NamedRun[] {
  return log.run!.targets.map(({ name }, target, all) => ({
    ...reportedRun(log, sources, target),
    name: all.length === 1 ? folder : `${folder} (${name})`,
    variation: (phase) => variationOf(folder, log, target, phase),
  }));
}

function rebuild(run: NamedRun): string {
  // After a full disk, result.json may be whole where the journal is not.
  if (!run.log.ended && (savedResult(run.name)?.total?.requests ?? 0) > run.result.total.requests) {
    warn(
      `${join(run.name, FILES.result)} covers more than the journal, so it and the report are kept. Delete it to rebuild them.`,
    );
  } else {
    writeSummaries(run.name, run);
    writeDetails(run.name, run);
  }
  return run.name;
}

function writePage(wanted: string, html: string): string {
  const { path, file } = claimFolder(wanted, FILES.report);
  closeSync(file);
  if (path !== wanted) warn(savedElsewhere(wanted, path, "report"));
  writeAtomically(join(path, FILES.report), html);
  return path;
}
