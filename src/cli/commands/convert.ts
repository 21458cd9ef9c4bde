import { existsSync, realpathSync, writeFileSync } from "node:fs";
import type { Command } from "commander";
import { runCompiler, summarize } from "../../compiler/compile.js";
import { convert } from "../../compiler/convert.js";
import { fileProblem } from "../../support/file-problem.js";
import { parseChoice } from "../../support/suggest.js";
import { UserError } from "../../support/user-error.js";
import { addWorkloadOptions, compileOptions } from "../flags/workload-flags.js";
import { findWorkload, WORKLOAD_ARGUMENT } from "../input/find-workload.js";
import { reportCompiled } from "../input/load-workload.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description("Write a workload as JSON or YAML, with its params, includes and calculations resolved.")
    .argument("<FILE>", WORKLOAD_ARGUMENT)
    .option("--to <FORMAT>", "json or yaml (default: by the ending of --out, else json)", (text) =>
      parseChoice(text, ["json", "yaml"], "--to", "a format"),
    )
    .option("--out <FILE>", "write here instead of to standard output")
    .action(async (file: string, { to, out }: { to?: "json" | "yaml"; out?: string }) => {
      const compilation = await runCompiler(findWorkload(file), null, compileOptions(command));
      reportCompiled(summarize(compilation), file, command);
      const text = await convert(compilation, to ?? (/\.ya?ml$/i.test(out ?? "") ? "yaml" : "json"));
      if (out === undefined) process.stdout.write(text);
      else
        save(
          out,
          text,
          compilation.files.sources.map(({ name }) => name),
        );
    });
  await addWorkloadOptions(command, args);
}

function save(out: string, text: string, inputs: string[]): void {
  if (
    out.endsWith(".pg") ||
    (existsSync(out) && inputs.some((input) => realpathSync(input) === realpathSync(out)))
  ) {
    throw new UserError(
      `--out: ${out} is a .pg file or one of the workload's own files`,
      "name a new .json or .yaml file",
    );
  }
  try {
    writeFileSync(out, text);
  } catch (error) {
    throw new UserError(
      `--out: cannot write ${out}: ${fileProblem(error)}`,
      "name a file in a folder that exists",
    );
  }
}
