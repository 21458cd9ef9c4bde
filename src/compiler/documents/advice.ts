// Advice for JSON and YAML workloads. It is written as JSON, which is valid in both.
import type { Field } from "../fields/field.js";
import { elementType, exampleOf, fieldOf, fieldsOf, isRecordType } from "../fields/table.js";
import { CALL_FIELDS, SECTIONS, VERBATIM } from "./workload-schema.js";

type Expected = Pick<Field, "type" | "example" | "choices" | "format">;

/** What the evaluator says to the author of a PGL file, where a document needs other words. */
const REWORDED = new Map([
  [
    "declare it above, or put text in double quotes",
    'name a param or a record of this file; a list of texts or addresses goes in square brackets, as in ["text"]',
  ],
  [
    "declare each with its addresses, and pass it to use()",
    'add each under "servers" or "robots", with its addresses',
  ],
]);

/** Rewrites the PGL statements in a piece of advice, such as `goal.duration = 5min;`, as members of an object. */
export function inDocumentSyntax(help: string): string {
  const member = (path: string, value: string): string =>
    `"${path.split(".").join('": { "')}": ${value}${" }".repeat(path.split(".").length - 1)}`;
  return (
    REWORDED.get(help) ??
    help
      .replace(/([\w.]+) = ([^;{}]+);( (?=\w+ = ))?/g, (_, path: string, value: string, more?: string) =>
        member(path, asJson(value)).concat(more ? ", " : ""),
      )
      .replace(/([\w.]+) = (\{.*\});/, (_, path: string, value: string) => member(path, value))
  );
}

function asJson(pgl: string): string {
  if (pgl.startsWith("[")) return `[${asJson(pgl.slice(1, -1))}]`;
  return /^(true|false)$/.test(pgl) ? pgl : JSON.stringify(pgl.replace(/^(["'])(.*)\1$/, "$2"));
}

/** What to write at `path` in place of `value`, which has the wrong JSON type. Undefined if no field is there. */
export function typeAdvice(path: string[], value: unknown): string | undefined {
  const expected = expectedAt(path);
  if (!expected) return undefined;
  const element = elementType(expected.type);
  const item = element ?? expected.type;
  const isText = item === "string" && !expected.choices && !expected.format;
  if (isText && element === null && typeof value !== "object") return "put it in double quotes";
  const inPlace = (text: string): string => (element === null ? text : `[${text}]`);
  if (expected.choices)
    return `write ${expected.choices.map((choice) => inPlace(`"${choice}"`)).join(" or ")}`;
  if (item === "bool") return "write true or false";
  if (item === "Content" && path.length > 2) return `write ${inPlace('"NAME"')}, with a name from "contents"`;
  if (isRecordType(item) && !VERBATIM.includes(item)) {
    const names = Object.keys(fieldsOf(item === "Range" ? "SingleRange" : item)).slice(0, 4);
    return `write ${inPlace("{ ... }")} with fields of ${item}, such as ${names.join(", ")}`;
  }
  const example = exampleOf({ ...expected, type: item === "MimeHeader" ? "MimeHeader[]" : item });
  return example && `write something like ${inPlace(asJson(example))}`;
}

function expectedAt([section = "", ...steps]: string[]): Expected | undefined {
  const named = new Map<string, string>([...Object.entries(SECTIONS), ["phases", "Phase"]]).get(section);
  if (named === undefined) {
    const type = new Map(Object.entries(CALL_FIELDS)).get(section);
    return type === undefined ? undefined : { type, example: section === "error_budget" ? "3%" : undefined };
  }
  if (steps.length === 0) return undefined;
  return steps
    .slice(1)
    .reduce((outer: Expected | undefined, step) => outer && stepInto(outer, step), { type: named });
}

function stepInto(outer: Expected, step: string): Expected | undefined {
  if (/^\d+$/.test(step)) return { ...outer, type: elementType(outer.type) ?? outer.type };
  if (step === "value") return outer;
  const owners = outer.type === "Range" ? ["SingleRange", "MultiRange"] : [outer.type];
  const field = owners.map((owner) => fieldOf(owner, step)).find(Boolean);
  if (field) return field;
  return step === "times"
    ? { type: "int" }
    : step === "weight"
      ? { type: "float", example: "10%" }
      : undefined;
}
