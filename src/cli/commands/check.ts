import chalk from "chalk";
import type { Command } from "commander";
import type { Compiled } from "../../compiler/compile.js";
import { compileNamed } from "../../library/input/compile-workload.js";
import { WORKLOAD_ARGUMENT } from "../../library/input/find-workload.js";
import type { Plan } from "../../plan/plan.js";
import { plural } from "../../support/format.js";
import { EXIT } from "../exit-codes.js";
import { GROUPS } from "../flags/groups.js";
import { addWorkloadOptions, compileOptions } from "../flags/workload-flags.js";
import { printDiagnostics } from "../input/load-workload.js";
import { printJson } from "../output/terminal.js";
import type { Refusal } from "../../plan/refusal.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Find the mistakes in workloads, without running them. The exit code is 2 if there is an error, and 0 if there are only warnings.",
    )
    .argument("<FILE...>", WORKLOAD_ARGUMENT)
    .optionsGroup(GROUPS.output)
    .option("--json", "print the errors and warnings as JSON")
    .action(async (files: string[], { json }: { json?: boolean }) => {
      const diagnostics = [];
      for (const file of files) {
        const compiled = await compileNamed(file, compileOptions(command), { inspect });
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

/** Few workloads name a log or use TLS, so the code for those is loaded only when it is needed. */
async function inspect(plan: Plan): Promise<Refusal[]> {
  const hasTls = [...plan.robots, ...plan.servers, ...plan.proxies].some(({ tls }) => tls.length > 0);
  if (!hasTls && plan.robots.every(({ trace }) => !trace)) return [];
  return (await import("../../runtime/setup/needed-files.js")).refusalsOfFiles(plan);
}

function summary({ diagnostics }: Compiled): string {
  const errors = diagnostics.filter(({ severity }) => severity === "error").length;
  const warnings = diagnostics.length - errors;
  const verdict = errors > 0 ? chalk.red(plural(errors, "error")) : chalk.green("ok");
  return warnings > 0 ? `${verdict}, ${plural(warnings, "warning")}` : verdict;
}
