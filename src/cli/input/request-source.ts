import { basename, resolve } from "node:path";
import type { Command } from "commander";
import type { Plan } from "../../plan/plan.js";
import type { CompiledWorkload } from "../../report/folder/result-folder.js";
import { packagePath } from "../../support/package.js";
import { UserError } from "../../support/user-error.js";
import { addWorkloadOptions, compileOptions } from "../flags/workload-flags.js";
import { WORKLOAD_ARGUMENT } from "./find-workload.js";
import { loadWorkload } from "./load-workload.js";

/** The workload that shapes a replay. Its params are the replay's flags. */
export const REPLAY = packagePath("workloads", "include", "replay.pg");

/** Adds FILE with its flags, and --trace as the other source of requests. */
export async function addRequestSource(command: Command, args: string[]): Promise<void> {
  command
    .argument("[FILE]", WORKLOAD_ARGUMENT)
    .option(
      "--trace <LOG>",
      "replay an access log or URL list instead; `--trace LOG --help` shows its flags",
    );
  const replays = args.some((word) => word === "--trace" || word.startsWith("--trace="));
  await addWorkloadOptions(command, replays ? [REPLAY, ...args] : args);
}

export async function loadRequestSource(
  file: string | undefined,
  command: Command,
  overrides?: Record<string, string>,
): Promise<CompiledWorkload> {
  const { trace } = command.opts<{ trace?: string }>();
  if ((file === undefined) === (trace === undefined)) {
    throw file === undefined
      ? new UserError(
          "no workload was given",
          `try \`polyrun ${command.name()} simple.pg\`, or replay a log with --trace LOG`,
        )
      : new UserError(
          "a workload and --trace both say what to ask for",
          "keep one; a workload can mix in a log with foreign_trace",
        );
  }
  if (trace === undefined) return loadWorkload(file!, command, overrides);
  // A log has no rate for --peak to scale, so that sets one.
  const { peak, rate = peak } = compileOptions(command, overrides).params!;
  const { plan, sources } = await loadWorkload(REPLAY, command, {
    ...overrides,
    ...(rate !== undefined && { rate: String(rate) }),
  });
  return { plan: replaying(plan, resolve(trace)), name: basename(trace), sources };
}

function replaying(plan: Plan, path: string): Plan {
  const [robots] = plan.robots;
  const ownPace = robots!.arrivals.kind === "poisson" && robots!.arrivals.rate === 0;
  const trace = { path, share: 1, once: true, ...(ownPace && { speed: plan.speedup }) };
  return { ...plan, robots: [{ ...robots!, trace }] };
}
