import type { Command } from "commander";
import { playOffer } from "../../cache/simulator/played-offer.js";
import { WORKLOAD_ARGUMENT } from "../../library/input/find-workload.js";
import { repeatsAlwaysHit } from "../../model/ceiling/repeats-hit.js";
import { describePlan } from "../../report/terminal/plan-text.js";
import { parseSeed } from "../../support/quantity.js";
import { GROUPS } from "../flags/groups.js";
import { addWorkloadOptions } from "../flags/workload-flags.js";
import { loadWorkload } from "../input/load-workload.js";
import { printJson } from "../output/terminal.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Show a workload's phases, the resources that a run needs, and the best hit ratio that a cache can reach. It sends no requests.",
    )
    .argument("<FILE>", WORKLOAD_ARGUMENT)
    .optionsGroup(GROUPS.output)
    .option("--json", "print the compiled plan as JSON, which `polyrun run` also accepts")
    .action(async (file: string, { json }: { json?: boolean }) => {
      const { plan, name } = await loadWorkload(file, command);
      if (json) printJson(plan);
      else console.log(describePlan(plan, name, repeatsAlwaysHit(plan), await playOffer(plan, parseSeed())));
    });
  await addWorkloadOptions(command, args);
}
