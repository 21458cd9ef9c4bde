// The flags of the commands that play a workload in virtual time.
import type { Command } from "commander";
import { GROUPS } from "./groups.js";
import { seedOption } from "./run-flags.js";
import { addWorkloadOptions } from "./workload-flags.js";

/** Call it after adding the command's own flags. */
export async function addVirtualOptions(command: Command, args: string[]): Promise<void> {
  command
    .optionsGroup(GROUPS.workload)
    .addOption(seedOption())
    .option(
      "--stop-after <N>",
      "play only the first N requests\nA workload with no end needs it. Of each log, only about N + 100,000 requests are read.",
    );
  await addWorkloadOptions(command, args, { verdict: false });
}
