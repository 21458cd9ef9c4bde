import type { Command } from "commander";
import { runPlan } from "../../runtime/run.js";
import { EXIT } from "../exit-codes.js";
import { interruptSignal } from "../interrupts.js";
import { addOutputOptions, openOutputs, type OutputOptions } from "../output-options.js";
import { addRequestSource, loadRequestSource } from "../replay.js";
import { addRunFlags, addTargetFlags, readRunFlags, readTargetFlags } from "../run-flags.js";
import type { RunFlags, TargetFlags } from "../run-flags.js";

const EXAMPLES = `
Examples:
  polyrun simple.pg
  polyrun webaxe-1.pg --peak 500 --proxy 127.0.0.1:3128
  polyrun polymix-1.pg --reverse 127.0.0.1:6081 --origin 127.0.0.1:8080
  polyrun run --trace access.log --proxy 127.0.0.1:3128`;

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description("Run a workload against a cache, and check every reply.")
    .addHelpText("after", EXAMPLES)
    .action(run);
  addOutputOptions(addRunFlags(addTargetFlags(command)));
  await addRequestSource(command, args);
}

async function run(
  file: string | undefined,
  flags: RunFlags & TargetFlags & OutputOptions,
  command: Command,
): Promise<void> {
  const options = { ...readRunFlags(flags), targets: readTargetFlags(flags) };
  const { plan, ...workload } = await loadRequestSource(file, command);
  const outputs = await openOutputs(plan, workload, flags);
  try {
    await runPlan(plan, { ...options, workload: workload.name, signal: interruptSignal() }, outputs.observer);
  } catch (error) {
    if (!outputs.log.run) outputs.discard();
    throw error;
  }
  process.exitCode = EXIT[(await outputs.finish()).verdict];
}
