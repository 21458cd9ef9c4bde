import type { Command } from "commander";
import { compile } from "../../compiler/compile.js";
import { planBakeoff } from "../../experiments/bakeoff/bakeoff.js";
import { chooseRates } from "../../experiments/bakeoff/rates.js";
import type { SeriesFlags } from "../../library/options.js";
import { performForTargets } from "../../library/series.js";
import type { CompiledWorkload } from "../../report/folder/result-folder.js";
import { packagePath } from "../../support/package.js";
import { parsePositive, parseQuantity } from "../../support/quantity.js";
import { UserError } from "../../support/user-error.js";
import { commandJob } from "../command-job.js";
import { addSeriesOptions } from "../flags/series-flags.js";
import { addWorkloadOptions, compileOptions } from "../flags/workload-flags.js";
import { loadWorkload, reportCompiled } from "../input/load-workload.js";
import { showSeries, watcherOf } from "../run-series.js";

const FILL = packagePath("workloads", "bakeoff-fill.pg");
const POLYMIX = packagePath("workloads", "polymix-1.pg");

interface BakeoffFlags extends SeriesFlags {
  maxRate: string;
  cacheSize: string;
  rates?: string;
  retries?: string;
  robots?: string;
  launchWindow?: string;
  peak?: string;
}

export async function define(command: Command): Promise<void> {
  command
    .description(
      "Run the tests of the first cache bake-off (1999): a baseline with no proxy, a fill of the cache, and PolyMix-1 for an hour at each of ten rates. With no --proxy or --reverse, it tests polyrun's own reference cache.\n--set, --threshold and --error-budget apply to the PolyMix-1 runs, and make the result non-standard.",
    )
    .optionsGroup("Bake-off:")
    .requiredOption("--max-rate <RATE>", "the highest load, in requests per second (required)")
    .requiredOption(
      "--cache-size <SIZE>",
      "the size of the cache, such as 10GB; the fill sends 150% of it (required)",
    )
    .option(
      "--rates <R1,R2>",
      "your own ten rates, in place of shares of --max-rate\nNone may be above --max-rate. The lowest is at most 50% of it, and the highest at least 95%.",
    )
    .option("--retries <N>", "how often to try a failed rate again, after all ten (default: 1)")
    .option("--robots <N>", "the clients in the baseline and the fill, each as fast as it can (default: 32)")
    .option("--launch-window <TIME>", "those clients start one by one over this time (default: 1min)")
    .action(bakeoff);
  addSeriesOptions(command);
  await addWorkloadOptions(command, [POLYMIX]);
  for (const option of command.options) if (["--peak", "--shrink"].includes(option.long!)) option.hideHelp();
}

async function bakeoff(flags: BakeoffFlags, command: Command): Promise<void> {
  if (flags.peak !== undefined) {
    throw new UserError(
      "--peak sets one rate, and the bake-off runs ten",
      "use --max-rate, and --rates to choose them",
    );
  }
  if (compileOptions(command).shrink !== undefined) {
    throw new UserError(
      "--shrink cannot be used in a bake-off, whose fill goes as fast as the cache allows",
      "rehearse with --speedup, or use polyrun peak with --shrink",
    );
  }
  const maxRate = parsePositive(flags.maxRate, "rate", "--max-rate");
  const cacheBytes = parsePositive(flags.cacheSize, "size", "--cache-size");
  if (/^[\d.]+$/.test(flags.cacheSize.trim())) {
    throw new UserError(`--cache-size: ${flags.cacheSize} has no unit`, "write one such as 512MB or 10GB");
  }
  const given = flags.rates?.split(",").map((text) => parseQuantity(text, "rate", "--rates"));
  const levels = [];
  for (const rate of chooseRates(maxRate, given)) {
    levels.push({ rate, workload: await loadWorkload(POLYMIX, command, { peak: String(rate) }) });
  }
  const { set = {}, thresholds = [], errorBudget } = compileOptions(command);
  const experiment = planBakeoff({
    maxRate,
    cacheBytes,
    retries: parseQuantity(flags.retries ?? "1", "count", "--retries"),
    altered: Object.keys(set).length > 0 || thresholds.length > 0 || errorBudget !== undefined,
    baseline: await loadFill(flags, command, { baseline: true }),
    fill: await loadFill(flags, command, { cache_size: `${cacheBytes / 1024}KB` }),
    levels,
  });
  const job = commandJob<SeriesFlags>(command);
  showSeries(job, await performForTargets(job, experiment, "polymix-1", watcherOf(job)));
}

async function loadFill(
  { robots, launchWindow }: BakeoffFlags,
  command: Command,
  own: Record<string, string | boolean>,
): Promise<CompiledWorkload> {
  const params = {
    ...own,
    ...(robots !== undefined && { robots }),
    ...(launchWindow !== undefined && { launch_window: launchWindow }),
  };
  const compiled = await compile(FILL, { params, speedup: compileOptions(command).speedup });
  return {
    plan: reportCompiled(compiled, "the fill", command),
    name: "bakeoff-fill",
    sources: compiled.sources,
  };
}
