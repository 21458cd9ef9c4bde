import { CompileError } from "../../lang/diagnostics.js";
import type { Field } from "../fields/field.js";
import { elementType, exampleOf, nounFor, RECORD_TYPES } from "../fields/table.js";
import { describeValue, display, show } from "./show.js";
import { boolValue, isPlainNumber, numberValue, type NumberType, typeOf, type Value } from "./values.js";

const UNIT_HINTS: Record<string, string[]> = {
  time: ["sec", "min"],
  size: ["KB", "MB"],
  rate: ["/sec", "/min"],
  bwidth: ["KB/sec", "Mb/sec"],
};

export function hasUnit(type: string): type is NumberType {
  return Object.hasOwn(UNIT_HINTS, type);
}

/** `value` as a `type`, by PGL's implicit conversions; null if there is none. */
export function convertImplicitly(value: Value, type: string): Value | null {
  const actual = typeOf(value);
  if (value.kind === "invalid" || value.kind === "unset") return value;
  if (actual === type) return value.kind === "number" ? numberValue(value.type, value.value) : value;
  if (value.kind === "list") return elementType(type) === null ? null : value;
  if (value.kind === "record") return RECORD_TYPES.get(actual)?.parent === type ? value : null;
  if (value.kind === "string") return type === "uniq_id" ? value : null;
  if (/^(int|float)_distr$/.test(actual) && /^(int|float)_distr$/.test(type)) return value;
  if (value.kind !== "number" || value.type !== "int") return null;
  if (type === "float") return numberValue("float", value.value);
  if (type === "bool") return boolValue(value.value !== 0);
  if (value.value !== 0) return null;
  if (hasUnit(type)) return numberValue(type, 0);
  const of = /^(int|float|time|size)_distr$/.exec(type)?.[1];
  return of ? { kind: "distr", of: of as NumberType, distribution: null } : null;
}

/** Like `convertImplicitly`, but a mismatch is a CompileError about `subject`. */
export function coerce(value: Value, type: string, subject: string, field?: Field): Value {
  const converted = convertImplicitly(value, field?.alsoTakes ?? type) ?? convertImplicitly(value, type);
  if (converted) return converted;
  if (isPlainNumber(value) && hasUnit(type)) {
    const text = display(value);
    const options = UNIT_HINTS[type]!.map((unit) => text + unit).join(" or ");
    throw new CompileError(
      "missing-unit",
      `${subject} needs ${nounFor(type)}, but ${text} has no unit`,
      `write ${options}`,
    );
  }
  const message = `${subject} needs ${nounFor(type)}, but this is ${describeValue(value)}`;
  throw new CompileError("type", message, mismatchHelp(value, type, field));
}

function mismatchHelp(value: Value, type: string, field?: Field): string | undefined {
  const text = value.kind === "record" ? "name" : show(value, 2);
  const element = elementType(type);
  if (element !== null && convertImplicitly(value, element)) return `put it in brackets: [${text}]`;
  if (type === `${typeOf(value)}_distr`)
    return `write const(${text}) for a fixed value, or exp(${text}) for a mean`;
  if (type === "int" && typeOf(value) === "float") return "round it down with int(...)";
  if (type === "rate" && typeOf(value) === "time") return `a rate is a count over a time, such as 1/${text}`;
  if (type.startsWith("addr") && value.kind === "string")
    return `addresses go in single quotes: '${value.value}'`;
  if (type.startsWith("string") && value.kind === "addr") return "text goes in double quotes";
  if (type === "PopModel" && value.kind === "pop_distr") return `write { pop_distr = ${text}; }`;
  const example = exampleOf({ ...field, type });
  if (example === undefined) return undefined;
  return `write something like ${element === null ? example : `[${example}]`}`;
}
