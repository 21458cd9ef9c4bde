import { readdirSync, readFileSync } from "node:fs";
import type { Command } from "commander";
import { packagePath } from "../../support/package.js";
import { parseChoice } from "../../support/suggest.js";

const ENDING = ".schema.json";

export function define(command: Command): void {
  const names = readdirSync(packagePath("schema")).map((file) => file.replace(ENDING, ""));
  command
    .description("Print the JSON Schema of a workload, or of another of polyrun's formats.")
    .argument("[FORMAT]", `one of ${names.join(", ")} (default: workload)`)
    .action((text = "workload") => {
      const name = parseChoice(text, names, "schema", "a format");
      process.stdout.write(readFileSync(packagePath("schema", name + ENDING)));
    });
}
