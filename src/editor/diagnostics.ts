import { resolve } from "node:path";
import { type Diagnostic, DiagnosticSeverity, Range } from "vscode-languageserver/node.js";
import type { Analysis } from "./analysis.js";

/** A file's own diagnostics, and on each `#include` line those of the files that it brings in. */
export function diagnosticsOf({ compilation, path }: Analysis): Diagnostic[] {
  // A file that calls no use() is meant to be included, or is not finished yet.
  const isPart = compilation.context?.workload.used.length === 0;
  return compilation.reporter.diagnostics.flatMap((diagnostic) => {
    const { severity, code, message, help, file, line, column, endLine, endColumn, includedFrom } =
      diagnostic;
    const isOwn = resolve(file) === path;
    const include = includedFrom.find((from) => resolve(from.file) === path);
    if ((isPart && code === "nothing-to-run") || (!isOwn && !include)) return [];
    return {
      range: isOwn
        ? Range.create(line - 1, column - 1, endLine - 1, endColumn - 1)
        : Range.create(include!.line - 1, 0, include!.line, 0),
      severity: severity === "error" ? DiagnosticSeverity.Error : DiagnosticSeverity.Warning,
      code,
      source: "polyrun",
      message: (isOwn ? "" : `${file}:${line}: `) + message + (help ? `\n${help}` : ""),
    };
  });
}
