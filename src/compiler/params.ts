import { docComment, spanText } from "../lang/source.js";
import type { Statement } from "../lang/syntax.js";

/** A variable that a workload offers as a flag. */
export interface Param {
  name: string;
  type: string;
  flag: string;
  /** As written; null if the user must supply it. */
  default: string | null;
  doc: string;
}

/** `fill_rate` and `FillRate` both give `--fill-rate`. */
export function flagName(name: string): string {
  const words = name.replace(/([a-z\d])([A-Z])/g, "$1_$2").split("_");
  return `--${words.filter(Boolean).join("-").toLowerCase() || "param"}`;
}

export function declaredParams(body: Statement[]): Param[] {
  return body.flatMap((statement): Param[] => {
    if (statement.kind === "block") return declaredParams(statement.body);
    if (statement.kind === "if")
      return declaredParams([statement.then, ...(statement.otherwise?.body ?? [])]);
    if (statement.kind !== "declaration" || !statement.param) return [];
    const { name, type, value, doc = docComment(statement.span) } = statement;
    const text = value && spanText(value.span);
    return [
      {
        name: name.text,
        type: type.text,
        flag: flagName(name.text),
        default: text === "undef()" ? null : text,
        doc,
      },
    ];
  });
}
