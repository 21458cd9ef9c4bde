// Writes every generated file; with --check, fails if one is stale.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { formatSchemas } from "./format-schemas.js";
import { languageFiles } from "./language-docs.js";

const files: Record<string, string> = { ...formatSchemas(), ...(await languageFiles()) };

for (const [path, text] of Object.entries(files)) {
  if (existsSync(path) && readFileSync(path, "utf8") === text) continue;
  if (process.argv.includes("--check")) {
    console.error(`${path} is stale: run \`npm run generate\`.`);
    process.exitCode = 1;
  } else {
    writeFileSync(path, text);
  }
}
