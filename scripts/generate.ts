// Writes every generated file; with --check, fails if one is stale.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { format, resolveConfig } from "prettier";
import { POLICY_NAMES } from "../src/cache/policies/names.js";
import { codesPage } from "./code-docs.js";
import { commandsPage } from "./command-docs.js";
import { fieldsType, figuresPage } from "./figure-docs.js";
import { formatSchemas } from "./format-schemas.js";
import { fieldsPage, grammar, withRefusedFields } from "./language-docs.js";
import { workloadSchema } from "./workload-schema.js";

async function write(files: Record<string, string>): Promise<void> {
  for (const [path, draft] of Object.entries(files)) {
    const text = path.startsWith("schema/")
      ? draft
      : await format(draft, { ...(await resolveConfig(path)), filepath: path });
    if (existsSync(path) && readFileSync(path, "utf8") === text) continue;
    if (process.argv.includes("--check")) {
      console.error(`${path} is stale: run \`npm run generate\`.`);
      process.exitCode = 1;
    } else {
      writeFileSync(path, text);
    }
  }
}

// Results may not import the caches, so they get a copy of the names. The schemas then read it.
await write({
  "src/results/policy-name.ts": `// Written by \`npm run generate\` from src/cache/policies/names.ts.

// prettier-ignore
export type PolicyName =${POLICY_NAMES.map((name) => `\n  | "${name}"`).join("")};
`,
  "src/results/figure-fields.ts": fieldsType(),
});
await write({
  ...formatSchemas(),
  "schema/workload.schema.json": `${JSON.stringify(workloadSchema(), null, 2)}\n`,
  "editors/vscode/pgl.tmLanguage.json": JSON.stringify(grammar(), null, 2),
  "docs/commands.md": await commandsPage(),
  "docs/fields.md": fieldsPage(),
  "docs/figures.md": figuresPage(),
  "docs/codes.md": codesPage(),
  "docs/polygraph.md": withRefusedFields(readFileSync("docs/polygraph.md", "utf8")),
});
