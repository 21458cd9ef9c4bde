// The flags that a workload's params make.
import type { EventEmitter } from "node:events";
import { basename } from "node:path";
import { Option, type Command } from "commander";
import type { CompileOptions, Param } from "../../compiler/compile.js";
import { isFile } from "../../lang/files.js";
import { searchWorkload } from "../../library/input/find-workload.js";
import { PARAM_PREFIX } from "../../library/job.js";
import { printable } from "../../support/text.js";
import { UserError } from "../../support/user-error.js";

type Values = NonNullable<CompileOptions["params"]>;

/** They say where the load goes, what is played, how it is judged and where it is saved. No param replaces them. */
const RESERVED_FLAGS =
  /^--(help|set|include-dir|peak|speedup|seed|trace|proxy|reverse|direct|origin|threshold|error-budget|out|json)$/;

const paramOptions = new WeakSet<Option>();

/** Adds a flag for each param of the FILE among `args`, and gives the params. Their values go to `values`. */
export async function addParamFlags(
  command: Command,
  args: string[],
  peak: Option,
  values: Values,
): Promise<Param[]> {
  const { word, includeDirs } = scanArguments(command, args);
  if (word === undefined) return [];
  const file = searchWorkload(word);
  // A pipe can be read only once, so its params are reached with --set.
  const { params, sound } =
    file !== undefined && isFile(file)
      ? await readParams(file, includeDirs)
      : { params: [], sound: file !== undefined };
  const declared = [...new Map(params.map((param) => [param.name, param])).values()];
  for (const param of declared) {
    const description = describe(param);
    if (param.flag === "--peak") peak.helpGroup(`Params of ${basename(file!)}:`).description = description;
    else addParam(command, param, description, basename(file!), values);
  }
  if (!sound) tolerateUnknownFlags(command, args, word);
  return declared;
}

/** The compiler loads only now, as the commands on logs need no parser. */
async function readParams(
  file: string,
  includeDirs?: string[],
): Promise<{ params: Param[]; sound: boolean }> {
  return (await import("../../compiler/compile.js")).readParams(file, includeDirs);
}

/** Adds one flag for each param that any of several files has. Their values go to `values`, by flag. */
export async function addSharedParamFlags(command: Command, files: string[], values: Values): Promise<void> {
  const added = new Set<string>();
  for (const file of files) {
    for (const param of (await readParams(file)).params.filter(({ flag }) => !added.has(flag))) {
      added.add(param.flag);
      const description = describe(param, `required for ${basename(file, ".pg")}`);
      if (param.flag !== "--peak")
        addParam(command, { ...param, name: param.flag }, description, basename(file), values);
    }
  }
}

function describe(param: Param, required = "required"): string {
  return printable(
    `${param.doc} (${param.default === null ? required : `default: ${param.default}`})`,
  ).trim();
}

function addParam(command: Command, param: Param, description: string, file: string, values: Values): void {
  const { flag, name, type } = param;
  const negated = flag.replace("--", "--no-");
  const rivals = command.options.filter(({ long }) => long === flag || long === negated);
  if (flag === "--help" || !rivals.every(givesWay)) {
    throw new UserError(
      `${file}: the param ${name} would be the flag ${flag}, which ${command.name()} already has`,
      "rename the param",
    );
  }
  for (const rival of rivals) removeOption(command, rival);
  const add = (option: Option, valueOf: (text?: string) => Values[string]): void => {
    const key = `${rivals.length > 0 ? PARAM_PREFIX : ""}${option.attributeName()}`;
    option.attributeName = () => key;
    paramOptions.add(option);
    command
      .addOption(option)
      .on(`option:${option.name()}`, (text?: string) => (values[name] = valueOf(text)));
  };
  const option = new Option(
    type === "bool" ? flag : `${flag} <${type.replace(/\W/g, "").toUpperCase()}>`,
    description,
  );
  // Commander would take a param named no_delay for the negation of --delay.
  option.negate = false;
  add(option.helpGroup(`Params of ${file}:`), (text) => text ?? true);
  if (type === "bool") add(new Option(negated).hideHelp(), () => false);
}

/** A workload cannot know every command's flags, so a param replaces any that the command can do without. */
function givesWay(option: Option): boolean {
  return !paramOptions.has(option) && !option.mandatory && !RESERVED_FLAGS.test(option.long ?? "");
}

/** Commander has no method for this. */
function removeOption(command: Command, option: Option): void {
  (command.options as Option[]).splice(command.options.indexOf(option), 1);
  (command as Command & EventEmitter).removeAllListeners(`option:${option.name()}`);
}

/** Finds FILE and the -I folders before the flags of FILE, and so their values, are known. */
function scanArguments(command: Command, args: string[]): { word?: string; includeDirs: string[] } {
  const includeDirs: string[] = [];
  const [certain, possible, unlikely]: [string[], string[], string[]] = [[], [], []];
  args.forEach((word, at) => {
    const before = args[at - 1] ?? "";
    const option = command.options.find(({ long, short }) => before === long || before === short);
    const attached = /^(?:-I|--include-dir=)(.+)/.exec(word)?.[1];
    if (attached ?? option?.short === "-I") includeDirs.push(attached ?? word);
    if (word.startsWith("-")) return;
    // A param may yet replace the flag, and differ from it in whether it takes a value.
    if (option && givesWay(option)) (option.required ? unlikely : possible).push(word);
    else if (!option?.required) (!option && /^--[^=]+$/.test(before) ? possible : certain).push(word);
  });
  return { word: certain[0] ?? [...possible, ...unlikely].find(searchWorkload), includeDirs };
}

/** A missing or broken file is the mistake to report, and not the flags that it would have declared. */
function tolerateUnknownFlags(command: Command, args: string[], file: string): void {
  args.forEach((word, at) => {
    const [, flag, attached] = /^(--[a-z][\w-]*)(=.*)?$/.exec(word) ?? [];
    // After --trace the file is a log, and the mistake is that this command takes none.
    if (flag === undefined || flag === "--help" || flag === "--trace") return;
    if (command.options.some(({ long }) => long === flag)) return;
    const next = args[at + 1] ?? file;
    const hasValue = attached !== undefined || (next !== file && !next.startsWith("-"));
    command.addOption(new Option(hasValue ? `${flag} <value>` : flag).hideHelp());
  });
}
