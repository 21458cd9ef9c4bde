#!/usr/bin/env node
import { existsSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { descriptorShortage } from "../support/descriptors.js";
import { fileProblem, isFileError } from "../support/file-problem.js";
import { Interrupted } from "../support/interruption.js";
import { packagePath, packageVersion } from "../support/package.js";
import { UserError } from "../support/user-error.js";
import { COMMAND_GROUPS, COMMANDS, loadCommand } from "./command-list.js";
import { EXIT } from "./exit-codes.js";
import { HELP_LAYOUT, helpEnding, printUsageError } from "./output/help.js";
import { printError, setUpTerminal } from "./output/terminal.js";

const EXAMPLES = ["simple.pg", "webaxe-1.pg --peak 500 --reverse 127.0.0.1:6081", "webaxe-1.pg --help"];

/** `polyrun FILE` is short for `polyrun run FILE`; any other unknown word is a mistyped command. */
function withCommand(args: string[]): string[] {
  const [first, second] = args;
  if (first === "help" && second !== undefined) {
    const asked = withCommand([second]);
    return Object.hasOwn(COMMANDS, asked[0]!) ? [...asked, "--help"] : asked;
  }
  if (
    first === undefined ||
    Object.hasOwn(COMMANDS, first) ||
    /^(help|--help|-h|--version|-V)$/.test(first)
  ) {
    return args;
  }
  const isWorkload =
    /^-|[./\\]/.test(first) || existsSync(first) || existsSync(packagePath("workloads", `${first}.pg`));
  return isWorkload ? ["run", ...args] : args;
}

async function main(args: string[]): Promise<void> {
  const flagsOffered = (): (string | undefined)[] =>
    [program, ...program.commands].flatMap(({ options }) => options.map(({ long }) => long));
  const program: Command = new Command("polyrun")
    .description(
      "Benchmark an HTTP cache with realistic traffic, and check every reply. The first example below takes ten seconds, and needs no cache of yours.",
    )
    .usage("FILE [options]\n       polyrun COMMAND [options]")
    .version(packageVersion(), undefined, "print the version")
    .helpOption("-h, --help", "show this help")
    .enablePositionalOptions()
    .configureHelp(HELP_LAYOUT)
    .configureOutput({ outputError: (text) => printUsageError(text, args[0] ?? "", flagsOffered()) })
    .addHelpText("after", () => helpEnding(EXAMPLES, "tutorial.md"))
    .exitOverride();
  for (const [heading, group] of Object.entries(COMMAND_GROUPS)) {
    for (const name of group) {
      const { summary, examples, guide } = COMMANDS[name]!;
      const command = program.command(name).summary(summary).helpGroup(heading);
      command.addHelpText("after", () => helpEnding(examples, guide));
      if (name === args[0]) await (await loadCommand(name)).define(command, args.slice(1));
    }
  }
  program.commandsGroup("Help:").helpCommand("help [command]", "show the flags of a command");
  await program.parseAsync(args, { from: "user" });
}

/** Ends at once, as whatever was half started may hold the process open. Node's own exit 1 would blame the proxy. */
function crash(error: unknown): never {
  const known = error instanceof UserError ? error : descriptorShortage(error);
  if (known) printError(known.message, known.help);
  else if (isFileError(error)) {
    const { path } = error as NodeJS.ErrnoException;
    printError(`polyrun cannot ${path === undefined ? "go on" : `use ${path}`}: ${fileProblem(error)}`);
  } else console.error("polyrun failed because of a bug in it. Please report this:\n", error);
  process.exit(descriptorShortage(error) ? EXIT.usage : EXIT.invalid);
}

process.on("uncaughtException", crash);
const args = withCommand(process.argv.slice(2));
setUpTerminal(args[0]);
try {
  await main(args);
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT.usage;
  } else if (error instanceof UserError) {
    printError(error.message, error.help);
    process.exitCode = error instanceof Interrupted ? EXIT.interrupted : EXIT.usage;
  } else crash(error);
}
