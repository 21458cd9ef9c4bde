import { type Command, Option } from "commander";
import { LanguageServer } from "../../compiler/editor/server.js";

export function define(command: Command): void {
  const includeDirs: string[] = [];
  command
    .description(
      "Start the language server, which checks, completes, renames and formats .pg files in an editor. The editor runs this command, and talks to it over standard input and output.",
    )
    .option(
      "-I, --include-dir <DIR>",
      "also look here for included files (repeatable)\nAn editor may give them as `includeDirs` in the initialization options.",
      (folder) => includeDirs.push(folder),
    )
    // Editors pass these to every language server.
    .addOption(new Option("--stdio").hideHelp())
    .addOption(new Option("--clientProcessId <id>").hideHelp())
    .action(() => new LanguageServer(process.stdin, process.stdout, includeDirs).listen());
}
