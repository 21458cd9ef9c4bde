import type { Command } from "commander";
import { performPeak, REACH, type PeakFlags } from "../../library/peak.js";
import { commandJob } from "../command-job.js";
import { addSeriesOptions } from "../flags/series-flags.js";
import { addRequestSource } from "../input/request-source.js";
import { showSeries, watcherOf } from "../run-series.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Find the highest rate at which a cache meets the thresholds and the error budget. The search starts at --peak, or at the workload's own rate. Give several caches to rank them. With no --proxy or --reverse, it tests polyrun's own reference cache.",
    )
    .optionsGroup("Search:")
    .option("--min-rate <RATE>", `the lowest rate to try (default: 1/${REACH.down} of the first)`)
    .option("--max-rate <RATE>", `the highest rate to try (default: ${REACH.up} times the first)`)
    .option(
      "--precision <SHARE>",
      "stop when a rate that passed and one that failed are this close (default: 5%)",
    )
    .action(peak);
  addSeriesOptions(command);
  await addRequestSource(command, args);
}

async function peak(file: string | undefined, _: unknown, command: Command): Promise<void> {
  const job = commandJob<PeakFlags>(command, file);
  showSeries(job, await performPeak(job, watcherOf(job)));
}
