import { readFileSync, writeFileSync } from "node:fs";
import { Ajv } from "ajv";
import standalone from "ajv/dist/standalone/index.js";

/** Every run checks its plan against the schema. Compiling that check then would be a fifth of the start-up. */
export function buildPlanCheck(path) {
  const ajv = new Ajv({
    strict: false,
    strictNumbers: true,
    inlineRefs: false,
    messages: false,
    code: { source: true },
  });
  const check = ajv.compile(JSON.parse(readFileSync("schema/plan.schema.json", "utf8")));
  writeFileSync(path, standalone(ajv, check));
}
