import { type CompletionItem, CompletionItemKind as Kind } from "vscode-languageserver/node.js";
import { BUILTINS, signatureOf } from "../compiler/builtins/table.js";
import { heldType } from "../compiler/evaluate/scope.js";
import { fieldOf, fieldsOf, RECORD_TYPES, typeNames } from "../compiler/fields/table.js";
import { docComment } from "../lang/source.js";
import type { Analysis } from "./analysis.js";
import { fieldDoc } from "./hover.js";

const markdown = (value: string): CompletionItem["documentation"] => ({ kind: "markdown", value });

function fieldItems(type: string): CompletionItem[] {
  return Object.entries(fieldsOf(type)).map(([label, field]) => ({
    label,
    kind: Kind.Field,
    detail: field.type,
    documentation: markdown(fieldDoc(field)),
    sortText: (field.unsupported ? "1" : "0") + label,
  }));
}

/** What can come at an offset. The statement there is half typed, so its text is read, not its tree. */
export function completionsAt(analysis: Analysis, offset: number): CompletionItem[] {
  const before = (analysis.source?.text ?? "").slice(Math.max(0, offset - 1000), offset);
  const line = before.slice(before.lastIndexOf("\n") + 1);
  if (/\/\/|'/.test(line.replace(/"[^"]*"|'[^']*'/g, ""))) return [];
  const statement = before
    .replace(/\/\/.*|\/\*.*?\*\/|^\s*#.*\n/gm, "")
    .split(/[;{}]/)
    .at(-1)!;
  const records = analysis.recordsAt(offset);
  const variables = analysis.variablesAt(offset);
  const typeOf = (path: string[]): string => {
    const variable = variables.findLast((candidate) => candidate.path === path[0]);
    const first =
      records.map((type) => fieldOf(type, path[0]!)?.type).find(Boolean) ??
      (variable ? heldType(variable) : "");
    return path.slice(1).reduce((type, name) => fieldOf(type, name)?.type ?? "", first);
  };

  if (line.split('"').length % 2 === 0) {
    const path = /([\w.]+)\s*=[^=]*$/.exec(statement)?.[1]?.split(".") ?? [];
    const owner = path.length > 1 ? typeOf(path.slice(0, -1)) : (records[0] ?? "");
    return (fieldOf(owner, path.at(-1) ?? "")?.choices ?? []).map((label) => ({
      label,
      kind: Kind.EnumMember,
    }));
  }
  const owner = /([A-Za-z_][\w.]*)\.\w*$/.exec(line)?.[1];
  if (owner !== undefined) return fieldItems(typeOf(owner.split(".")));

  const startsStatement = /^\s*\w*$/.test(statement) || /^\s*param\s+\w*$/.test(statement);
  if (startsStatement && records[0] !== undefined) return fieldItems(records[0]);
  const names: CompletionItem[] = [
    ...variables.map(({ path, type, declaration }) => ({
      label: path,
      kind: Kind.Variable,
      detail: type,
      documentation: docComment(declaration.span),
    })),
    ...[...BUILTINS]
      .filter(([, { run }]) => run)
      .map(([label, { doc }]) => ({
        label,
        kind: Kind.Function,
        detail: signatureOf(label),
        documentation: doc,
      })),
  ];
  if (!startsStatement) return [...names, ...fieldItems(records[0] ?? "")];
  return [
    ...typeNames().map((label) => ({ label, kind: Kind.Class, documentation: RECORD_TYPES.get(label)?.doc })),
    ...["param", "if"].map((label) => ({ label, kind: Kind.Keyword })),
    ...names,
  ];
}
