import type { Reporter } from "../lang/diagnostics.js";
import type { SourceFiles } from "../lang/files.js";
import { parseProgram } from "../lang/parser.js";
import type { SourceFile } from "../lang/source.js";
import type { CompilerInput } from "./documents/read-document.js";

/** Reads a source in the format that its name gives. Null if a mistake was reported and nothing is left. */
export async function readInput(
  source: SourceFile,
  files: SourceFiles,
  reporter: Reporter,
): Promise<CompilerInput | null> {
  if (
    /\.(jsonc?|ya?ml)$/i.test(source.name) ||
    (!source.name.endsWith(".pg") && /^\s*\{\s*"/.test(source.text))
  ) {
    // The JSON and YAML parsers load only for a file that needs them.
    const { readDocument } = await import("./documents/read-document.js");
    return readDocument(source, files, reporter);
  }
  return {
    kind: "program",
    program: parseProgram({ source, start: 0, end: source.text.length }, reporter, files),
  };
}
