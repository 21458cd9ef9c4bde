// The flags and the loading that every command with a workload shares.
import { existsSync, statSync } from "node:fs";
import { basename, extname } from "node:path";
import { type Command, Option } from "commander";
import { compile, type Compiled, type CompileOptions, type Param, readParams } from "../compiler/compile.js";
import { flagName } from "../compiler/params.js";
import { isFile, namesIn } from "../lang/files.js";
import { printable, renderDiagnostic } from "../lang/render.js";
import { didYouMean } from "../lang/suggest.js";
import type { Plan } from "../plan/plan.js";
import { plural } from "../support/format.js";
import { packagePath } from "../support/package.js";
import { parseQuantity } from "../support/quantity.js";
import { UserError } from "../support/user-error.js";

export interface LoadedWorkload {
  plan: Plan;
  /** The file's name, without folder or ending. */
  name: string;
  sources: Compiled["sources"];
}

interface Flags {
  options: Required<Pick<CompileOptions, "params" | "set" | "includeDirs" | "thresholds">> & CompileOptions;
  declared: Param[];
  /** What has been printed, as a series loads one workload many times. */
  printed: Set<string>;
}

export const WORKLOAD_ARGUMENT =
  "a .pg, JSON or YAML workload, a saved plan, or the name of a bundled workload";

const GROUP = "Workload options:";
const flagsByCommand = new WeakMap<Command, Flags>();

function bundledWorkloads(): string[] {
  return namesIn(packagePath("workloads")).filter((name) => name.endsWith(".pg"));
}

function searchWorkload(file: string): string | undefined {
  if (existsSync(file) && !statSync(file).isDirectory()) return file;
  const bundled = bundledWorkloads().find((name) => name === file || name === `${file}.pg`);
  return [`${file}.pg`, ...(bundled ? [packagePath("workloads", bundled)] : [])].find(isFile);
}

/** The path of a FILE argument: itself, or else a bundled workload. */
export function findWorkload(file: string): string {
  const path = searchWorkload(file);
  if (path !== undefined) return path;
  if (existsSync(file))
    throw new UserError(`${file} is a folder`, "name a .pg, .json or .yaml workload in it");
  const local = namesIn(".").filter((name) => /\.(pg|json|ya?ml)$/.test(name));
  const help =
    didYouMean(extname(file) ? file : `${file}.pg`, [...local, ...bundledWorkloads()]) ??
    `the bundled ones are ${bundledWorkloads().join(", ")}`;
  throw new UserError(`cannot find the workload ${file}`, help);
}

/** Adds the shared flags, and those of FILE's params. Call it after adding the command's own flags. */
export async function addWorkloadOptions(command: Command, args: string[]): Promise<void> {
  const flags: Flags = {
    options: { params: {}, set: {}, includeDirs: [], thresholds: [] },
    declared: [],
    printed: new Set(),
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

/** Writes what a compilation has to say to standard error, and throws if it has errors. */
export function reportCompiled(compiled: Compiled, file: string, command: Command): Plan {
  printDiagnostics(compiled, command);
  if (compiled.plan) return compiled.plan;
  const errors = compiled.diagnostics.filter(({ severity }) => severity === "error").length;
  throw new UserError(`${plural(errors, "error")} in ${file}`);
}

export function printDiagnostics({ diagnostics, printed: lines }: Compiled, command: Command): void {
  const { printed } = flagsByCommand.get(command)!;
  const once = (text: string): void => {
    if (!printed.has(text)) console.error(text);
    printed.add(text);
  };
  if (lines.length > 0) once(printable(lines.join("\n")));
  for (const diagnostic of diagnostics) {
    (diagnostic.severity === "error" ? console.error : once)(`${renderDiagnostic(diagnostic)}\n`);
  }
}

/** Compiles FILE with the command's flags into a valid plan. */
export async function loadWorkload(
  file: string,
  command: Command,
  overrides?: Record<string, string>,
): Promise<LoadedWorkload> {
  const compiled = await compile(findWorkload(file), compileOptions(command, overrides));
  const plan = reportCompiled(compiled, file, command);
  (await import("../compiler/documents/validate-plan.js")).assertValidPlan(plan);
  return { plan, name: basename(file, extname(file)), sources: compiled.sources };
}
