import type { Command } from "commander";
import { totalRate } from "../../compiler/adjust.js";
import { planPeak } from "../../experiments/peak/peak.js";
import type { Bounds } from "../../experiments/peak/search.js";
import type { CompiledWorkload } from "../../report/folder/result-folder.js";
import { parsePositive } from "../../support/quantity.js";
import { UserError } from "../../support/user-error.js";
import { addSeriesOptions, type SeriesFlags } from "../flags/series-flags.js";
import { addRequestSource, loadRequestSource } from "../input/request-source.js";
import { runSeries } from "../run-series.js";

/** The default bounds, as multiples of the first rate. */
const REACH = { down: 16, up: 1024 };
const FINEST_PRECISION = 0.001;

const EXAMPLES = `
The search starts at --peak, or at the workload's own rate.

Examples:
  polyrun peak simple.pg --threshold 'p99<50ms'
  polyrun peak webaxe-1.pg --peak 500 --speedup 60 --threshold 'top2.p99<1s' --proxy 127.0.0.1:3128`;

interface PeakFlags extends SeriesFlags {
  peak?: string;
  minRate?: string;
  maxRate?: string;
  precision?: string;
}

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description("Find the highest rate at which a cache holds the thresholds and the error budget.")
    .addHelpText("after", EXAMPLES)
    .optionsGroup("Search:")
    .option("--min-rate <RATE>", `the lowest rate to try (default: 1/${REACH.down} of the first)`)
    .option("--max-rate <RATE>", `the highest rate to try (default: ${REACH.up} times the first)`)
    .option("--precision <SHARE>", "how close the rates that held and failed must come (default: 5%)")
    .action(peak);
  addSeriesOptions(command);
  await addRequestSource(command, args);
}

async function peak(file: string | undefined, flags: PeakFlags, command: Command): Promise<void> {
  const { plan, name } = await loadRequestSource(file, command);
  const ownRate = flags.peak === undefined ? totalRate(plan) : parsePositive(flags.peak, "rate", "--peak");
  if (!ownRate) {
    throw new UserError(
      `${name} has no request rate to raise`,
      file === undefined
        ? "give the first rate with --peak"
        : "give each Robot a req_rate, or add robots step by step with `polyrun sweep`",
    );
  }
  const load = (rate: number): Promise<CompiledWorkload> =>
    loadRequestSource(file, command, { peak: String(rate) });
  await runSeries(
    await planPeak({ ...readBounds(flags, Number(ownRate.toPrecision(10))), load }),
    name,
    command,
  );
}

function readBounds(flags: PeakFlags, ownRate: number): Bounds {
  const rate = (text: string | undefined, flag: string): number | undefined =>
    text === undefined ? undefined : parsePositive(text, "rate", flag);
  const [least, most] = [rate(flags.minRate, "--min-rate"), rate(flags.maxRate, "--max-rate")];
  if (least !== undefined && most !== undefined && least >= most) {
    throw new UserError(
      `--min-rate ${flags.minRate} is not below --max-rate ${flags.maxRate}`,
      "lower --min-rate, or raise --max-rate",
    );
  }
  const precision = parsePositive(flags.precision ?? "5%", "ratio", "--precision");
  if (precision < FINEST_PRECISION || precision === 1) {
    throw new UserError(`--precision: ${flags.precision} is out of range`, "write a share from 0.1% to 99%");
  }
  const startRate = Math.min(most ?? Infinity, Math.max(least ?? 0, ownRate));
  return {
    startRate,
    minRate: least ?? startRate / REACH.down,
    maxRate: most ?? startRate * REACH.up,
    precision,
  };
}
