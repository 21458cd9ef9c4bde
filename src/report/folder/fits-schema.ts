import { readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { packagePath } from "../../support/package.js";

/** Whether a saved document is whole, by the published schema of that name. */
export function fitsSchema(name: string, document: unknown): boolean {
  const schema = JSON.parse(readFileSync(packagePath("schema", `${name}.schema.json`), "utf8")) as object;
  return new Ajv({ strict: false }).validate(schema, document);
}
