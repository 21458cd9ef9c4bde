import { readdirSync, readFileSync } from "node:fs";
import { Argument, type Command } from "commander";
import { packagePath } from "../../support/package.js";

const ENDING = ".schema.json";

export function define(command: Command): void {
  const names = readdirSync(packagePath("schema")).map((file) => file.replace(ENDING, ""));
  command
    .description("Print the JSON Schema of a workload, or of another of polyrun's formats.")
    .addArgument(new Argument("[FORMAT]", "which schema").choices(names).default("workload"))
    .action((name: string) => {
      process.stdout.write(readFileSync(packagePath("schema", name + ENDING)));
    });
}
