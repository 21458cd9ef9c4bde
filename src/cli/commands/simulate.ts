import type { Command } from "commander";
import { POLICY_NAMES } from "../../cache/policies/names.js";
import { WORKLOAD_ARGUMENT } from "../../library/input/find-workload.js";
import { SIMULATION } from "../../library/result-kinds.js";
import { performSimulation, type SimulateFlags } from "../../library/simulate.js";
import { commandJob } from "../command-job.js";
import { addLogFlags } from "../flags/log-flags.js";
import { addExportOptions, outOption } from "../flags/output-flags.js";
import { addVirtualOptions } from "../flags/virtual-flags.js";
import { printWhereSaved } from "../output/run-output.js";

export async function define(command: Command, args: string[]): Promise<void> {
  const list = (text: string, earlier: string[] = []): string[] => [...earlier, ...text.split(",")];
  command
    .description(
      "Find the hit ratio that caches of several sizes and policies would have on a workload or a log. It needs no real cache, and sends no requests.",
    )
    .argument("[FILE]", WORKLOAD_ARGUMENT)
    .optionsGroup("Simulation:");
  addLogFlags(command, "simulate an access log, in place of FILE")
    .optionsGroup("Simulation:")
    .option(
      "--policy <NAMES>",
      `replacement policies, with commas between them: ${POLICY_NAMES.join(", ")} (default: lru)`,
      list,
    )
    .option(
      "--capacity <SIZES>",
      "cache sizes, such as 1GB, or 10% of the bytes of all objects (default: 64MB,256MB,1GB)\nOnly bodies count. An object that is larger than the cache is not stored.",
      list,
    )
    .option(
      "--curve",
      "also give LRU's hit ratio at every size, and the sizes that come near an infinite cache",
    )
    .option(
      "--warmup <N|TIME|SHARE>",
      "leave this much of the start out of the figures, such as 100000, 10min or 20%",
    )
    .option(
      "--sample <SHARE>",
      "to save time and memory, follow only this share of the objects, such as 1%\n--seed chooses them.",
    )
    .option(
      "--admit <RULE>",
      "with second-hit, store an object only from its second request on\nIt works with any policy, and never forgets an object that it has seen.",
    )
    .addOption(outOption("DIR", "save simulation.json and report.html in this folder"))
    .action(run);
  addExportOptions(command, {
    csv: "each cache's figures",
    csvDetails:
      "Each cache has a row for each phase and for the total. `policy` is `infinite` for the infinite cache, and `lru-curve` for the points of --curve.",
  });
  await addVirtualOptions(command, args);
}

async function run(
  file: string | undefined,
  { policy, capacity }: { policy?: string[]; capacity?: string[] },
  command: Command,
): Promise<void> {
  const job = commandJob<SimulateFlags>(command, file);
  job.flags = { ...job.flags, policies: policy, capacities: capacity };
  const { path } = await performSimulation(job, (result) =>
    job.exports.show(SIMULATION, result, { gap: false }),
  );
  if (path !== undefined) printWhereSaved({ path, hasReport: true }, job.flags);
}
