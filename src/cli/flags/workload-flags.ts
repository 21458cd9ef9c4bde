// The flags that every command with a workload shares.
import { Option, type Command } from "commander";
import type { CompileOptions, Param } from "../../compiler/compile.js";
import { flagName } from "../../compiler/params.js";
import { parseShrink, parseSpeedup } from "../../library/input/compile-workload.js";
import { parseQuantity } from "../../support/quantity.js";
import { UserError } from "../../support/user-error.js";
import { GROUPS } from "./groups.js";
import { addParamFlags } from "./param-flags.js";

interface WorkloadFlagValues {
  options: Required<Pick<CompileOptions, "params" | "set" | "includeDirs" | "thresholds">> & CompileOptions;
  declared: Param[];
}

const flagsByCommand = new WeakMap<Command, WorkloadFlagValues>();

/**
 * Adds the shared flags, and those of FILE's params. Call it after adding the command's own flags. Without
 * `verdict` it leaves out those that set one: a CI job must not pass a gate that nothing checks.
 */
export async function addWorkloadOptions(
  command: Command,
  args: string[],
  { verdict = true } = {},
): Promise<void> {
  const flags: WorkloadFlagValues = {
    options: { params: {}, set: {}, includeDirs: [], thresholds: [] },
    declared: [],
  };
  flagsByCommand.set(command, flags);
  const { options } = flags;
  const add = (
    spelling: string,
    description: string,
    take: (value: string) => unknown,
    group = GROUPS.workload,
  ): Option => {
    const option = new Option(spelling, description).helpGroup(group);
    command.addOption(option).on(`option:${option.name()}`, take);
    return option;
  };
  const peak = add(
    "--peak <RATE>",
    "requests per second at full load (default: the workload's)\nIt sets the param `peak`, or else `peak_req_rate` of the Bench from which the robots follow. Otherwise it scales the robots' rates.",
    (rate) => (options.params.peak = rate),
  );
  add(
    "--set <NAME=VALUE>",
    "set a variable or field of the workload, such as page.size=4KB (repeatable)\nIt wins over what the file assigns. VALUE may use the variables that are declared above NAME.",
    (text) => addPin(options.set, text),
  );
  add("-I, --include-dir <DIR>", "also look here for included files (repeatable)", (folder) =>
    options.includeDirs.push(folder),
  );
  add(
    "--shrink <N>",
    "make a short run for a cache of 1/N of the size: divide time, objects and lifetimes by N",
    (text) => (options.shrink = parseShrink(text)),
  );
  add(
    "--speedup <N>",
    "make a trial run, with phases N times shorter; the hit ratio may change\nIt divides durations, request and fill goals, launch windows, sample starts and rptmstat intervals. Rates, think times and lifetimes stay. The working set shrinks only if a phase waits for it.",
    (text) => (options.speedup = parseSpeedup(text)),
  );
  if (verdict) {
    add(
      "--error-budget <SHARE>",
      "the most failed requests allowed for each valid reply (default: the workload's, or 3%)",
      (text) => {
        options.errorBudget = parseQuantity(text, "ratio", "--error-budget");
      },
      GROUPS.verdict,
    );
    add(
      "--threshold <CONDITION>",
      "fail unless this holds, such as 'p99<400ms' or 'hitRatio>50%' (repeatable)\nIt adds to the workload's own thresholds.",
      (text) => options.thresholds.push(text),
      GROUPS.verdict,
    );
  }

  flags.declared = await addParamFlags(command, args, peak, options.params);
}

export function addPin(pins: NonNullable<CompileOptions["set"]>, text: string): void {
  const [, path, value] = /^\s*([A-Za-z_][\w.]*)\s*=(.*\S.*)$/s.exec(text) ?? [];
  if (path === undefined)
    throw new UserError(`--set: "${text}" is not NAME=VALUE`, "write one such as --set FillRate=300/sec");
  pins[path] = value!;
}

/** The options that the command's flags give. Each of `overrides` names a param, or else a variable. */
export function compileOptions(command: Command, overrides: Record<string, string> = {}): CompileOptions {
  const { options, declared } = flagsByCommand.get(command)!;
  const [params, set] = [{ ...options.params }, { ...options.set }];
  for (const [name, text] of Object.entries(overrides)) {
    const param = declared.find(({ flag }) => flag === flagName(name.replaceAll("-", "_")));
    if (name === "peak" || param) params[param?.flag === "--peak" ? "peak" : (param?.name ?? name)] = text;
    else set[name] = text;
  }
  return { ...options, params, set };
}
