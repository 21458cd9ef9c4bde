/** One field of a record: all that the checker, the schema, the editor and the docs know of it. */
export interface Field {
  /** A PGL type, such as `time`, `size_distr`, `addr[]` or `Goal`. */
  type: string;
  doc: string;
  /** What holds when it is unset, in words or as PGL. */
  unset?: string;
  example?: string;
  required?: true;
  /** Optional, but an explicit `undef()` is a placeholder that the user must fill. */
  awaited?: true;
  /** Bounds on a number, or on the mean of a distribution. Without `min`, it is 0. */
  min?: number;
  max?: number;
  positive?: true;
  choices?: string[];
  /** Choices that `run` refuses. */
  refusedChoices?: string[];
  /** What a string must match, and that in words. */
  format?: [RegExp, string];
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
  /** A type that can hold this one. */
  parent?: string;
  fields: Record<string, Field>;
}

type Details = Omit<Field, "type" | "doc">;

export const field = (type: string, doc: string, details: Details = {}): Field => ({ type, doc, ...details });

/** A float from 0 to 100%. */
export const share = (doc: string, details: Details = {}): Field =>
  field("float", doc, { max: 1, unset: "0%", example: "10%", ...details });

export const choice = (doc: string, choices: string[], details: Details = {}): Field =>
  field("string[]", doc, { choices, unset: `"${choices[0]}"`, ...details });

/** Traffic would differ without it, so `run` refuses. */
export const refused = (reason: string): Details => ({ unsupported: { reason, changesTraffic: true } });

/** The traffic is the same without it, so it only earns a warning. */
export const ignored = (reason: string): Details => ({ unsupported: { reason, changesTraffic: false } });

export const required = { required: true } as const;
export const extension = { extension: true } as const;
export const label = field("string", "A label for reports.");
export const HEADER_TEXT: [RegExp, string] = [/^[\t -~]*$/, "printable ASCII"];
