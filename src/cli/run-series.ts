// The flags, the folder and the output that sweep, peak and bakeoff share.
import { chalkStderr } from "chalk";
import type { Command } from "commander";
import { join } from "node:path";
import { conduct, type Experiment } from "../experiments/series/experiment.js";
import { planDigest } from "../experiments/series/plan-digest.js";
import { SeriesFolder, type Identity } from "../experiments/series/series-folder.js";
import type { SeriesResult } from "../experiments/series/series-result.js";
import { conclusionText, runText, seriesText, StepView } from "../experiments/series/series-text.js";
import type { Series, SeriesObserver, SeriesOptions, Step } from "../experiments/series/series.js";
import type { Plan } from "../plan/plan.js";
import { FILES } from "../report/folder/files.js";
import { paragraph } from "../report/terminal/layout.js";
import { combineObservers } from "../results/observers.js";
import { redactCommand } from "../results/redact.js";
import { soleTarget, type TargetFlags } from "../runtime/setup/targets.js";
import { digestOf } from "../support/digest.js";
import { parseQuantity } from "../support/quantity.js";
import { terminalWidth } from "../support/table.js";
import { oneLine, shellWord } from "../support/text.js";
import { UserError } from "../support/user-error.js";
import { EXIT } from "./exit-codes.js";
import { addRunFlags, addTargetFlags, readRunFlags, type RunFlags } from "./flags/run-flags.js";
import { compileOptions } from "./flags/workload-flags.js";
import { interruptSignal } from "./interrupts.js";
import { addOutputOptions, openMetrics, writeExports, type OutputOptions } from "./output/run-output.js";
import { printJson } from "./output/terminal.js";

/** The flags that may differ when a series is resumed, as they do not shape its runs. */
const FREE_FLAGS = ["out", "json", "junit", "csv", "metrics", "dump", "watchPid", "proxyWait", "phase"];

export interface SeriesFlags extends RunFlags, TargetFlags, OutputOptions {
  beforeEach?: string;
  proxyWait?: string;
}

/** Adds the flags of every series, and those of `run`. Call it after adding the command's own. */
export function addSeriesOptions(command: Command): void {
  command
    .option("--before-each <CMD>", "a shell command to run first each time, such as a restart of the cache")
    .option("--proxy-wait <TIME>", "how long the proxy may take to answer between runs (default: 30s)");
  addOutputOptions(addRunFlags(addTargetFlags(command)));
  command.options.find(({ long }) => long === "--out")!.description =
    "the series' folder; give it again to resume (default: a new one in polyrun-results)";
}

/** Runs or resumes an experiment, prints its result, and sets the exit code. */
export async function runSeries<Outcome extends SeriesResult>(
  experiment: Experiment<Outcome>,
  workload: string,
  command: Command,
): Promise<void> {
  const flags = command.opts<SeriesFlags>();
  const options = readSeriesFlags(flags);
  const identity = identityOf(command, experiment.plans);
  const folder = SeriesFolder.open(flags.out, `${workload}-${command.name()}`, identity);
  const resume = `give the same command ${flags.out === undefined ? `with --out ${shellWord(folder.path)}` : "again"}`;
  const opening = `${experiment.introduction} ${folder.hasRuns ? "Resuming" : "It is saved in"} ${folder.path}; if it is stopped, ${resume} to go on.`;
  try {
    const observer = showProgress(opening, flags);
    const run = { ...options.run, command: identity.command, signal: interruptSignal() };
    const setting = { ...options, run, folder, observer, workload, command: identity.command };
    const { result, series, saved } = await conduct(experiment, setting);
    await exportSeries(result, series, command.name(), flags);
    const shown = experiment.present(result);
    const closing = [
      saved && oneLine(`Report: ${join(folder.path, FILES.report)}`),
      !result.complete && folder.hasRuns && oneLine(`To resume, ${resume}. Finished runs are kept.`),
    ].filter(Boolean);
    if (flags.json) {
      printJson(result);
      console.error(
        [conclusionText(result, shown, terminalWidth(process.stderr), chalkStderr), ...closing].join("\n"),
      );
    } else {
      console.log(["", seriesText(result, shown), ...closing].join("\n"));
    }
    process.exitCode = EXIT[result.verdict];
  } finally {
    folder.close();
  }
}

function readSeriesFlags(flags: SeriesFlags): SeriesOptions {
  if (flags.beforeEach?.trim() === "") {
    throw new UserError("--before-each: the command is empty", "give a command, or leave the flag out");
  }
  return {
    run: { ...readRunFlags(flags), targets: soleTarget(flags) },
    beforeEach: flags.beforeEach ?? null,
    proxyWaitSeconds: parseQuantity(flags.proxyWait ?? "30s", "time", "--proxy-wait"),
  };
}

/** Credentials stay out of the digests too, where they could be guessed. */
function identityOf(command: Command, plans: Plan[]): Identity {
  const redact = (words: string[]): string[] =>
    plans.reduce((hidden, plan) => redactCommand(hidden, plan), words);
  const flags = Object.entries(command.opts()).filter(
    ([name]) => !FREE_FLAGS.includes(name) && name !== "set",
  );
  const { set = {}, ...compiling } = compileOptions(command);
  const words = Object.entries({ ...Object.fromEntries(flags), "--set": Object.entries(set).sort().flat() });
  return {
    command: redact(process.argv.slice(2)),
    settings: digestOf([
      command.name(),
      compiling.thresholds,
      Object.fromEntries(words.map(([name, value]) => [name, redact([value].flat().map(String))])),
    ]),
    plans: digestOf(plans.map(planDigest)),
  };
}

function showProgress(opening: string, flags: OutputOptions): SeriesObserver {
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
async function exportSeries(
  { verdict, reasons, warnings }: SeriesResult,
  { history }: Series,
  name: string,
  { csv, junit }: OutputOptions,
): Promise<void> {
  const [first] = history;
  if (!first) return;
  const runs = history.map(({ run, plan, result }) => ({ name: run.folder, plan, result }));
  const seconds = runs.reduce((sum, { result }) => sum + result.total.seconds, 0);
  const total = { ...first.result.total, seconds };
  const whole = { ...first.result, verdict, reasons, warnings, total, thresholds: [] };
  await writeExports(runs, { csv });
  await writeExports([{ name, plan: first.plan, result: whole }], { junit });
}
