import type { Command } from "commander";
import { traceCsv } from "../../cache/simulator/trace-csv.js";
import { WorkloadPlayer } from "../../cache/simulator/workload-player.js";
import { WORKLOAD_ARGUMENT } from "../../library/input/find-workload.js";
import { readVirtualFlags, type VirtualFlags } from "../../library/settings/simulation.js";
import { worded } from "../../support/warnings/warning.js";
import { addVirtualOptions } from "../flags/virtual-flags.js";
import { loadWorkload } from "../input/load-workload.js";
import { warn, withProgress } from "../output/terminal.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Print a workload's requests as CSV, for another tool. The columns are time, url, size and cachable. It sends no requests. To replay a log, use `polyrun run --trace`.",
    )
    .argument("<FILE>", WORKLOAD_ARGUMENT)
    .action(run);
  await addVirtualOptions(command, args);
}

async function run(file: string, flags: VirtualFlags, command: Command): Promise<void> {
  const { seed, stopAfter } = readVirtualFlags(flags);
  const { plan } = await loadWorkload(file, command);
  const player = new WorkloadPlayer(plan, seed, stopAfter);
  await withProgress(async (onProgress) => {
    // A count would get in among rows that go to the terminal too.
    for await (const text of traceCsv(player, process.stdout.isTTY ? () => {} : onProgress)) {
      if (!(await write(text))) break;
    }
  });
  worded(player.warnings).warnings.forEach(warn);
}

/** False once the reader has left, or the disk is full. */
function write(text: string): Promise<boolean> {
  return new Promise((written) => process.stdout.write(text, (error) => written(!error)));
}
