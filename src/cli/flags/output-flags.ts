import { Option, type Command } from "commander";
import { checkedPath } from "../../library/check-options.js";
import type { ExportFlags } from "../../library/export-files.js";
import { GROUPS } from "./groups.js";

export interface OutputOptions extends ExportFlags {
  json?: boolean;
  force?: boolean;
}

/** A parser for a flag that takes a path. */
export function pathOption(flag: string): (text: string) => string {
  return (text) => checkedPath(text, flag);
}

export function forceOption(): Option {
  return new Option("--force", "replace existing files and results, but never an input").helpGroup(
    GROUPS.output,
  );
}

/** What --junit and --csv write. A command whose result has no verdict has no --junit. */
interface ExportHelp {
  junit?: string;
  csv: string;
  csvDetails?: string;
}

const OF_RUNS: ExportHelp = { junit: "the verdict and thresholds", csv: "each phase's figures" };

export function addExportOptions(command: Command, { junit, csv, csvDetails = "" } = OF_RUNS): Command {
  command.optionsGroup(GROUPS.output).option("--json", "print the result as JSON instead of tables");
  if (junit) command.option("--junit <FILE>", `write ${junit} as JUnit XML`, pathOption("--junit"));
  return command
    .option("--csv <FILE>", `write ${csv} as CSV\n${csvDetails}`, pathOption("--csv"))
    .option("--markdown <FILE>", "write a summary as Markdown", pathOption("--markdown"))
    .addOption(forceOption());
}

export function outOption(placeholder: string, description: string): Option {
  return new Option(`--out <${placeholder}>`, description)
    .argParser(pathOption("--out"))
    .helpGroup(GROUPS.output);
}

export function addOutputOptions(command: Command): Command {
  command.addOption(outOption("DIR", "the result folder (default: polyrun-results/WORKLOAD-TIME)"));
  return addExportOptions(command).option(
    "--metrics <HOST:PORT>",
    "serve Prometheus metrics here during the run\nA port alone listens on loopback.",
  );
}
