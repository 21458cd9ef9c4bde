import type { Command } from "commander";
import { runCompiler, summarize } from "../../compiler/compile.js";
import { convert } from "../../compiler/convert.js";
import { findWorkload, WORKLOAD_ARGUMENT } from "../../library/input/find-workload.js";
import { parseChoice } from "../../support/suggest.js";
import { UserError } from "../../support/user-error.js";
import { GROUPS } from "../flags/groups.js";
import { forceOption, outOption } from "../flags/output-flags.js";
import { addWorkloadOptions, compileOptions } from "../flags/workload-flags.js";
import { reportCompiled } from "../input/load-workload.js";
import { Exports } from "../output/exports.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Write a workload as JSON or YAML, with its params, includes and calculations worked out.\nComments are dropped. The command fails unless its output gives the same plan.",
    )
    .argument("<FILE>", WORKLOAD_ARGUMENT)
    .optionsGroup(GROUPS.output)
    .option(
      "--to <FORMAT>",
      "the format: json or yaml (default: by the ending of --out, else json)",
      (text) => parseChoice(text, ["json", "yaml"], "--to", "a format"),
    )
    .addOption(outOption("FILE", "write here instead of to standard output"))
    .addOption(forceOption())
    .action(async (file: string, { to, out }: { to?: "json" | "yaml"; out?: string }) => {
      const compilation = await runCompiler(findWorkload(file), null, compileOptions(command));
      if (out?.endsWith(".pg"))
        throw new UserError(`--out: ${out} is a .pg file`, "name a .json or .yaml file");
      const plan = reportCompiled(summarize(compilation), file, command);
      const text = await convert(compilation, to ?? (/\.ya?ml$/i.test(out ?? "") ? "yaml" : "json"));
      if (out === undefined) process.stdout.write(text);
      else
        new Exports(command, [plan]).files.write(
          { flag: "--out", path: out, kind: "convert", needsFolder: true },
          text,
        );
    });
  await addWorkloadOptions(command, args);
}
