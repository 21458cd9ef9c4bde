import type { Command } from "commander";
import { environmentName } from "../../experiments/series/before-each.js";
import { planSweep } from "../../experiments/sweep/sweep.js";
import { parseVaried, type Varied } from "../../experiments/sweep/vary.js";
import { loadSource } from "../../library/input/request-source.js";
import { performSeries } from "../../library/series.js";
import {
  DEFAULT_ROUNDS,
  FREE_WITH_BASELINE,
  parseRounds,
  readBaselineFlags,
  type BaselineFlags,
} from "../../library/settings/baseline.js";
import type { CompiledWorkload } from "../../report/folder/result-folder.js";
import { UserError } from "../../support/user-error.js";
import { commandJob } from "../command-job.js";
import { addBaselineFlags } from "../flags/baseline-flags.js";
import { collect } from "../flags/run-flags.js";
import { addSeriesOptions } from "../flags/series-flags.js";
import { compileOptions } from "../flags/workload-flags.js";
import { compilerOf } from "../input/load-workload.js";
import { addRequestSource } from "../input/request-source.js";
import { showSeries, watcherOf } from "../run-series.js";

interface SweepFlags extends BaselineFlags {
  vary?: string[];
  repeat?: string;
  phase?: string;
}

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Run a workload once for each value of a setting, and chart the results. With no --proxy or --reverse, it tests polyrun's own reference cache.",
    )
    .optionsGroup("Sweep:")
    .option(
      "--vary <NAME=V1,V2>",
      "the values of a param, a variable or a field; env.NAME is for --before-each (repeatable)\nSeveral make a grid of up to 1,000 points. Commas inside brackets and quotes belong to the value.",
      collect,
    )
    .option(
      "--repeat <N>",
      `runs of each value, with different seeds (default: 1, or ${DEFAULT_ROUNDS} with --baseline)\nThe seeds count up from --seed.`,
    )
    .option("--phase <NAME>", "the phase to report, or total (default: the headline phase)")
    .action(sweep);
  addSeriesOptions(command, { several: false });
  addBaselineFlags(
    command,
    "VALUE",
    "say whether the other values are better or worse than this one\nIf two names have that value, write NAME=VALUE.",
  );
  await addRequestSource(command, args);
}

async function sweep(file: string | undefined, flags: SweepFlags, command: Command): Promise<void> {
  if (flags.vary === undefined && flags.repeat === undefined) {
    throw new UserError(
      "there is nothing to sweep",
      "add --vary NAME=V1,V2, such as --vary peak=100,200,400",
    );
  }
  const varied = parseVaried(flags.vary ?? []);
  refuseConflicts(varied, flags, command);
  const usual = flags.baseline === undefined ? 1 : DEFAULT_ROUNDS;
  const repeat = parseRounds(flags.repeat ?? String(usual), "--repeat");
  const baseline = readBaselineFlags(flags, { flag: "--repeat", count: repeat });
  let name = "";
  const load = async (values: Record<string, string>): Promise<CompiledWorkload> => {
    const workload = await loadSource({
      name: command.name(),
      workload: file,
      flags,
      ...compilerOf(command, values),
    });
    name = workload.name;
    return workload;
  };
  const experiment = await planSweep({ varied, repeat, phase: flags.phase, baseline, load });
  const job = commandJob<SweepFlags>(command);
  const extras = { freeFlags: baseline ? FREE_WITH_BASELINE : [] };
  showSeries(job, await performSeries(job, experiment, name, watcherOf(job), extras));
}

/** Each name must be set in one place, or one of its values would be ignored. */
function refuseConflicts(varied: Varied[], flags: SweepFlags, command: Command): void {
  const countSet = (names: string[]): number => {
    const { params, set } = compileOptions(command, Object.fromEntries(names.map((name) => [name, ""])));
    return Object.keys({ ...params, ...set }).length;
  };
  const names = varied.map(({ name }) => name);
  names.forEach((name, at) => {
    if (environmentName(name) && flags.beforeEach === undefined) {
      throw new UserError(
        `--vary ${name}: only --before-each sees this variable`,
        "add a --before-each that uses it",
      );
    }
    if (countSet(names.slice(0, at + 1)) === countSet(names.slice(0, at))) {
      throw new UserError(`--vary ${name}: another flag sets it too`, "keep one of them");
    }
  });
}
