import { basename } from "node:path";
import type { Command } from "commander";
import { parsePolicy, POLICY_NAMES } from "../../cache/policies/names.js";
import { simulatePlan, simulateTrace } from "../../cache/simulator/simulate.js";
import { saveSimulation } from "../../report/simulation/save.js";
import { UserError } from "../../support/user-error.js";
import { parseCapacity } from "../flags/capacity.js";
import { addLogFlags, refuseLogFlagsWithoutLog, type LogFlags } from "../flags/log-flags.js";
import { pathOption } from "../flags/output-flags.js";
import { addVirtualOptions, readVirtualFlags, type VirtualFlags } from "../flags/virtual-flags.js";
import { compileOptions } from "../flags/workload-flags.js";
import { WORKLOAD_ARGUMENT } from "../input/find-workload.js";
import { loadWorkload } from "../input/load-workload.js";
import { printSimulation } from "../output/simulation-output.js";
import { printClosing, withProgress } from "../output/terminal.js";

interface SimulateFlags extends VirtualFlags, LogFlags {
  policy?: string[];
  capacity?: string[];
  out?: string;
  json?: boolean;
}

const EXAMPLES = `
Examples:
  polyrun simulate webaxe-1.pg --peak 500 --policy lru,sieve --capacity 64MB,256MB,1GB
  polyrun simulate --trace access.log.gz --capacity 1GB,10GB --out sizing`;

export async function define(command: Command, args: string[]): Promise<void> {
  const list = (text: string, earlier: string[] = []): string[] => [...earlier, ...text.split(",")];
  command
    .description("Play a workload or a log against simulated caches, in virtual time and with no sockets.")
    .argument("[FILE]", WORKLOAD_ARGUMENT);
  addLogFlags(command, "play a log instead")
    .option("--policy <NAMES>", `a list of any of ${POLICY_NAMES.join(", ")} (default: lru)`, list)
    .option("--capacity <SIZES>", "body bytes (default: 64MB,256MB,1GB)", list)
    .option("--out <DIR>", "save the JSON and a page of charts there", pathOption("--out"))
    .option("--json", "print the result as JSON instead of tables")
    .addHelpText("after", EXAMPLES)
    .action(run);
  await addVirtualOptions(command, args);
}

async function run(file: string | undefined, flags: SimulateFlags, command: Command): Promise<void> {
  checkSource(file, flags, command);
  refuseLogFlagsWithoutLog(flags);
  const options = {
    ...readVirtualFlags(flags),
    policies: flags.policy?.map((text) => parsePolicy(text, "--policy")),
    capacities: flags.capacity?.map(parseCapacity),
  };
  const workload = file === undefined ? null : await loadWorkload(file, command);
  const { logFormat, columns } = flags;
  const played = await withProgress((onProgress) =>
    workload
      ? simulatePlan(workload.plan, { ...options, onProgress })
      : simulateTrace(flags.trace!, { ...options, logFormat, columns, onProgress }),
  );
  const result = { workload: workload?.name ?? basename(flags.trace![0]!), ...played };
  printSimulation(result, flags);
  if (flags.out !== undefined) printClosing(`Report: ${saveSimulation(flags.out, result)}`, flags);
}

function checkSource(file: string | undefined, { trace }: SimulateFlags, command: Command): void {
  if ((file === undefined) === (trace === undefined)) {
    throw new UserError(
      `simulate takes a workload or a trace, and was given ${file === undefined ? "neither" : "both"}`,
      "write polyrun simulate FILE, or polyrun simulate --trace LOG",
    );
  }
  const { params, set, speedup } = compileOptions(command);
  if (trace !== undefined && (speedup !== undefined || Object.keys({ ...params, ...set }).length > 0)) {
    throw new UserError("--peak, --set and --speedup change a workload, not a trace", "leave them out");
  }
}
