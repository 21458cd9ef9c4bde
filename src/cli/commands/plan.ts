import type { Command } from "commander";
import { describePlan } from "../../compiler/describe-plan.js";
import { printJson } from "../terminal.js";
import { addWorkloadOptions, loadWorkload, WORKLOAD_ARGUMENT } from "../workload-options.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description("Show a workload's phases, and what the run will need and give. Nothing is sent.")
    .argument("<FILE>", WORKLOAD_ARGUMENT)
    .option("--json", "print the compiled plan, which run also accepts")
    .action(async (file: string, { json }: { json?: boolean }) => {
      const { plan, name } = await loadWorkload(file, command);
      if (json) printJson(plan);
      else console.log(describePlan(plan, name));
    });
  await addWorkloadOptions(command, args);
}
