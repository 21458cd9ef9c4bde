// The flags that sweep, peak, bakeoff and the rounds of compare share.
import type { Command } from "commander";
import { GROUPS } from "./groups.js";
import { addOutputOptions } from "./output-flags.js";
import { addRunFlags, addTargetFlags, collect } from "./run-flags.js";

export function addCacheFlags(command: Command): Command {
  return command
    .optionsGroup(GROUPS.series)
    .option(
      "--before-each <COMMAND>",
      "run this shell command before each run or round, such as a restart of the cache",
    )
    .option(
      "--cache-config <FILE>",
      "the cache's config; an unfinished series resumes only if it is unchanged (repeatable)",
      collect,
    );
}

/** Adds the flags of every series, and those of `run`. Call it after adding the command's own. */
export function addSeriesOptions(command: Command, targets = { several: true }): void {
  addOutputOptions(addRunFlags(addTargetFlags(addCacheFlags(command), targets)));
  command.options.find(({ long }) => long === "--out")!.description =
    "the result folder; give it again to resume (default: a new one in polyrun-results)";
}
