import chalk from "chalk";
import type { Command } from "commander";
import { compile, type Compiled } from "../../compiler/compile.js";
import { plural } from "../../support/format.js";
import { UserError } from "../../support/user-error.js";
import { EXIT } from "../exit-codes.js";
import { addWorkloadOptions, compileOptions } from "../flags/workload-flags.js";
import { findWorkload, WORKLOAD_ARGUMENT } from "../input/find-workload.js";
import { printDiagnostics } from "../input/load-workload.js";
import { printJson } from "../output/terminal.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description("Report the mistakes in workloads. Exits 2 if any has an error; warnings alone exit 0.")
    .argument("<FILE...>", WORKLOAD_ARGUMENT)
    .option("--json", "print the diagnostics as JSON")
    .action(async (files: string[], { json }: { json?: boolean }) => {
      const diagnostics = [];
      for (const file of files) {
        const compiled = await checkFile(file, command);
        diagnostics.push(...compiled.diagnostics);
        if (!compiled.plan) process.exitCode = EXIT.usage;
        if (json) continue;
        printDiagnostics(compiled, command);
        console.log(`${file}: ${summary(compiled)}`);
      }
      if (json) printJson({ format: 1, ok: !process.exitCode, diagnostics });
    });
  await addWorkloadOptions(command, args);
}

/** A missing file is one more diagnostic, so that the other files are still checked. */
async function checkFile(file: string, command: Command): Promise<Compiled> {
  try {
    return await compile(findWorkload(file), compileOptions(command));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const compiled = await compile(file);
    for (const diagnostic of compiled.diagnostics) diagnostic.help = error.help ?? null;
    return compiled;
  }
}

function summary({ diagnostics }: Compiled): string {
  const errors = diagnostics.filter(({ severity }) => severity === "error").length;
  const warnings = diagnostics.length - errors;
  const verdict = errors > 0 ? chalk.red(plural(errors, "error")) : chalk.green("ok");
  return warnings > 0 ? `${verdict}, ${plural(warnings, "warning")}` : verdict;
}
