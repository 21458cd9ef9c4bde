/** One field of a record: all that the checker, the schema, the editor and the docs know of it. */
export interface Field<Type extends string = string> {
  /** A PGL type, such as `time`, `size_distr`, `addr[]` or `Goal`. */
  type: Type;
  doc: string;
  /** Follows `doc` in the manual, and is left out of the editor's hover. */
  more?: string;
  /** A second type that the field takes, and keeps as it is. */
  alsoTakes?: string;
  /** For a distribution: a bare 0 is the constant zero, and not "no distribution". */
  zeroIsValue?: true;
  /** Whether its addresses must have a port, or must have none. */
  port?: "needed" | "none";
  /** What the compiler reads when it is unset, in seconds or bytes: a list's one item, or a distribution's constant. */
  default?: boolean | number | string;
  /** What holds when it is unset, for the docs. It is made from `default` unless given. */
  unset?: string;
  example?: string;
  required?: true;
  /** Optional, but an explicit `undef()` is a placeholder that the user must fill. */
  awaited?: true;
  /** Bounds on a number, or on the mean of a distribution. Without `min`, it is 0. */
  min?: number;
  max?: number;
  positive?: true;
  choices?: readonly string[];
  /** The advice for a value that is not a slip for one of the choices. */
  otherChoices?: string;
  /** Choices that `run` refuses. */
  refusedChoices?: string[];
  /** What a string must match, and that in words. */
  format?: [RegExp, string];
  /** Whether a distribution must, or may, count from `lmt`, `nmt` or `now`. By default it cannot. */
  countsFrom?: "must" | "may";
  /** The string names a file, which is found like an include. */
  file?: true;
  /** How a list's weights are read: not at all, or as separate chances. By default they share out 100%. */
  weights?: "none" | "independent";
  /** Not in Polygraph 4.9. Such a field gives way to a variable of its name. */
  extension?: true;
  /** Set if polyrun does not act on the field. */
  unsupported?: { reason: string; changesTraffic: boolean };
  /** The value, as PGL, at which an unsupported field asks for nothing. By default zero, false or empty. */
  neutral?: string;
}

export interface RecordType {
  doc: string;
  more?: string;
  /** A type that can hold this one. */
  parent?: string;
  fields: Record<string, Field>;
}

type Details = Omit<Field, "type" | "doc" | "default">;

export interface WithDefault<Type extends string = string> {
  default: Type extends "bool" ? boolean : Type extends "string" | "string[]" ? string : number;
}

const BASE_UNITS: Record<string, string> = { time: "sec", size: "Byte", rate: "/sec", bwidth: "Byte/sec" };

function defaultAsPgl(type: string, value: boolean | number | string): string {
  if (typeof value !== "number") return JSON.stringify(value);
  const text = `${value}${BASE_UNITS[type.replace(/_distr|\[\]/g, "")] ?? ""}`;
  return type.includes("_distr") ? `const(${text})` : text;
}

export function field<Type extends string>(
  type: Type,
  doc: string,
  details: Details & WithDefault<Type>,
): Field<Type> & WithDefault<Type>;
export function field<Type extends string>(type: Type, doc: string, details?: Details): Field<Type>;
export function field(type: string, doc: string, details: Omit<Field, "type" | "doc"> = {}): Field {
  const unset = details.default === undefined ? undefined : defaultAsPgl(type, details.default);
  return { type, doc, unset, ...details };
}

/** A float from 0 to 100%. Its default is 0, unless it is required or `unset` describes another rule. */
export function share(doc: string, details: Details & Partial<WithDefault<"float">> = {}): Field<"float"> {
  const { default: value = 0, required, unset } = details;
  const usual = required || unset ? {} : { default: value, unset: `${value * 100}%` };
  return { type: "float", doc, max: 1, example: "10%", ...usual, ...details };
}

/** A weighted list of the given strings. The first is the default. */
export function choice<const Choice extends string>(
  doc: string,
  choices: [Choice, ...Choice[]],
  details: Details = {},
): Field<"string[]"> & { choices: readonly Choice[] } {
  return { ...field("string[]", doc, { default: choices[0], ...details }), choices };
}

/** Traffic would differ without it, so `run` refuses. */
export const refused = (reason: string): Details => ({ unsupported: { reason, changesTraffic: true } });

/** The traffic is the same without it, so it only earns a warning. */
export const ignored = (reason: string): Details => ({ unsupported: { reason, changesTraffic: false } });

export const required = { required: true } as const;
export const extension = { extension: true } as const;
export const label = field("string", "A label for reports.", { example: '"main"' });
export const HEADER_TEXT: [RegExp, string] = [/^[\t -~]*$/, "printable ASCII"];
