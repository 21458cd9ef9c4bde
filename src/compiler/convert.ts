import { pathToFileURL } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { packagePath } from "../support/package.js";
import { UserError } from "../support/user-error.js";
import type { Compilation } from "./compilation.js";
import { compileText } from "./compile.js";
import { toDocument } from "./documents/to-document.js";

/** A compiled workload as JSON or YAML. The text is compiled in turn, and given only if its plan is the same. */
export async function convert({ context, plan }: Compilation, format: "json" | "yaml"): Promise<string> {
  if (!context || !plan)
    throw new UserError("a saved plan cannot be converted", "convert the workload that it came from");
  const document = toDocument(context, plan);
  const schema = pathToFileURL(packagePath("schema", "workload.schema.json")).href;
  const text =
    format === "json"
      ? `${JSON.stringify({ $schema: schema, ...document }, null, 2)}\n`
      : `# yaml-language-server: $schema=${schema}\n${(await import("yaml")).stringify(document, { aliasDuplicateObjects: false, lineWidth: 0 })}`;
  const again = await compileText(text, { name: `converted.${format}` });
  if (isDeepStrictEqual(again.plan, plan)) return text;
  const cause = again.diagnostics.find(({ severity }) => severity === "error")?.message;
  throw new UserError(
    `the converted workload would not give the same plan${cause ? `: ${cause}` : ""}`,
    "if --speedup or --peak scales this workload, give that flag when you run the converted file instead",
  );
}
