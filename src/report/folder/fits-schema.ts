import { Ajv } from "ajv";
import { publishedSchema, type FormatName } from "../../support/format-defaults.js";

/** Whether a saved document is whole, by the published schema of that name. */
export function fitsSchema(format: FormatName, document: unknown): boolean {
  return new Ajv({ strict: false }).validate(publishedSchema(format), document);
}
