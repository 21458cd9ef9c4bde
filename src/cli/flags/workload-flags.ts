// The flags that every command with a workload shares, and those that its params make.
import { basename } from "node:path";
import { Option, type Command } from "commander";
import { readParams, type CompileOptions, type Param } from "../../compiler/compile.js";
import { flagName } from "../../compiler/params.js";
import { isFile } from "../../lang/files.js";
import { parseQuantity } from "../../support/quantity.js";
import { printable } from "../../support/text.js";
import { UserError } from "../../support/user-error.js";
import { searchWorkload } from "../input/find-workload.js";

interface Flags {
  options: Required<Pick<CompileOptions, "params" | "set" | "includeDirs" | "thresholds">> & CompileOptions;
  declared: Param[];
}

const GROUP = "Workload options:";
const flagsByCommand = new WeakMap<Command, Flags>();

/** Adds the shared flags, and those of FILE's params. Call it after adding the command's own flags. */
export async function addWorkloadOptions(command: Command, args: string[]): Promise<void> {
  const flags: Flags = {
    options: { params: {}, set: {}, includeDirs: [], thresholds: [] },
    declared: [],
  };
  flagsByCommand.set(command, flags);
  const { options } = flags;
  const add = (spelling: string, description: string, take: (value: string) => unknown): Option => {
    const option = new Option(spelling, description).helpGroup(GROUP);
    command.addOption(option).on(`option:${option.name()}`, take);
    return option;
  };
  const peak = add(
    "--peak <RATE>",
    "total requests per second at full load",
    (rate) => (options.params.peak = rate),
  );
  add("--set <NAME=VALUE>", "pin a variable or field, such as R.recurrence=60%", (text) =>
    addPin(options.set, text),
  );
  add("-I, --include-dir <DIR>", "also look here for includes", (folder) => options.includeDirs.push(folder));
  add(
    "--speedup <N>",
    "divide phase durations and goals by N; the result is non-standard",
    (text) => (options.speedup = parseSpeedup(text)),
  );
  add(
    "--error-budget <SHARE>",
    "failed/successful transactions that fail the run (default: the workload's, or 3%)",
    (text) => {
      options.errorBudget = parseQuantity(text, "ratio", "--error-budget");
    },
  );
  add("--threshold <CONDITION>", "a condition for passing, such as 'top2.p99<400ms'", (text) =>
    options.thresholds.push(text),
  );

  const { word, includeDirs } = scanArguments(command, args);
  if (word === undefined) return;
  const file = searchWorkload(word);
  // A pipe can be read only once, so its params are reached with --set.
  const { params, sound } =
    file !== undefined && isFile(file)
      ? await readParams(file, includeDirs)
      : { params: [], sound: file !== undefined };
  flags.declared = [...new Map(params.map((param) => [param.name, param])).values()];
  for (const param of flags.declared) {
    const description =
      `${printable(param.doc)} (${param.default === null ? "required" : `default: ${printable(param.default)}`})`.trim();
    if (param.flag === "--peak") {
      peak.helpGroup(`Params of ${basename(file!)}:`).description = description;
    } else {
      addParam(command, param, description, basename(file!), options.params);
    }
  }
  if (!sound) tolerateUnknownFlags(command, args, word);
}

function addParam(
  command: Command,
  param: Param,
  description: string,
  file: string,
  values: Flags["options"]["params"],
): void {
  const { flag, name, type } = param;
  const negated = flag.replace("--", "--no-");
  if (flag === "--help" || command.options.some(({ long }) => long === flag || long === negated)) {
    throw new UserError(
      `${file}: the param ${name} would be the flag ${flag}, which ${command.name()} already has`,
      "rename the param",
    );
  }
  const option = new Option(
    type === "bool" ? flag : `${flag} <${type.replace(/\W/g, "").toUpperCase()}>`,
    description,
  );
  // Commander would take a param named no_delay for the negation of --delay.
  option.negate = false;
  command
    .addOption(option.helpGroup(`Params of ${file}:`))
    .on(`option:${option.name()}`, (value?: string) => (values[name] = value ?? true));
  if (type === "bool")
    command
      .addOption(new Option(negated).hideHelp())
      .on(`option:${negated.slice(2)}`, () => (values[name] = false));
}

/** Finds FILE and the -I folders before the flags of FILE, and so their values, are known. */
function scanArguments(command: Command, args: string[]): { word?: string; includeDirs: string[] } {
  const includeDirs: string[] = [];
  const [certain, possible]: [string[], string[]] = [[], []];
  args.forEach((word, at) => {
    const before = args[at - 1] ?? "";
    const option = command.options.find(({ long, short }) => before === long || before === short);
    const attached = /^(?:-I|--include-dir=)(.+)/.exec(word)?.[1];
    if (attached ?? option?.short === "-I") includeDirs.push(attached ?? word);
    if (word.startsWith("-") || option?.required) return;
    (!option && /^--[^=]+$/.test(before) ? possible : certain).push(word);
  });
  return { word: certain[0] ?? possible.find(searchWorkload), includeDirs };
}

/** A missing or broken file is the mistake to report, and not the flags that it would have declared. */
function tolerateUnknownFlags(command: Command, args: string[], file: string): void {
  args.forEach((word, at) => {
    const [, flag, attached] = /^(--[a-z][\w-]*)(=.*)?$/.exec(word) ?? [];
    if (flag === undefined || flag === "--help" || command.options.some(({ long }) => long === flag)) return;
    const next = args[at + 1] ?? file;
    const hasValue = attached !== undefined || (next !== file && !next.startsWith("-"));
    command.addOption(new Option(hasValue ? `${flag} <value>` : flag).hideHelp());
  });
}

function addPin(pins: Flags["options"]["set"], text: string): void {
  const [, path, value] = /^\s*([A-Za-z_][\w.]*)\s*=(.*\S.*)$/s.exec(text) ?? [];
  if (path === undefined)
    throw new UserError(`--set: "${text}" is not NAME=VALUE`, "write one such as --set FillRate=300/sec");
  pins[path] = value!;
}

function parseSpeedup(text: string): number {
  const speedup = /^[\d.]+(e[+-]?\d+)?$/i.test(text) ? Number(text) : NaN;
  if (speedup > 0 && speedup < Infinity) return speedup;
  throw new UserError(`--speedup: "${text}" is not a number above 0`, "write one such as 100");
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
