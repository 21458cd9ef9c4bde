// The forms that a JSON or YAML workload may take. The reader and the published schema both follow them.
import { NUMBER_TYPES } from "../evaluate/values.js";
import type { Field } from "../fields/field.js";
import { fieldsOf, isRecordType } from "../fields/table.js";

/** The parts of a document that hold records by name, in the order of their evaluation. */
export const SECTIONS = {
  contents: "Content",
  benches: "Bench",
  servers: "Server",
  addr_maps: "AddrMap",
  proxies: "Proxy",
  robots: "Robot",
  net_pipes: "NetPipe",
  membership_maps: "MembershipMap",
  drills: "Drill",
};

/** What the reader needs to know of the place that a value stands in. */
export type Expected = Omit<Field, "doc">;

/** The calls that a document writes as a field of the same name, with their one argument. */
export const CALL_FIELDS: Record<string, Expected> = {
  working_set_length: { type: "time", example: "1hour" },
  working_set_cap: { type: "float", example: "10000" },
  error_budget: { type: "float", max: 1, example: "3%" },
};

export const PARAM_TYPES = [
  "bool",
  ...NUMBER_TYPES,
  ...["time_distr", "size_distr", "int_distr", "float_distr", "pop_distr"],
];

export const WEIGHT: Expected = { type: "float", example: "10%" };

/** Types whose strings are taken as they stand, and not as PGL. */
export const VERBATIM = ["string", "uniq_id", "addr", "MimeHeader", "re", "Code"];

export const NAME = /^[A-Za-z_]\w*$/;

/** How PGL that gives a list can start. Any other text in the place of a list is its one item. */
export const LIST_EXPRESSION = /^\s*([["'(]|\/[*/]|[A-Za-z_][\w.]*\s*($|[(+*]|\/[*/]))/;

/** A share, a param or a calculation, but nothing with a unit. Only such values make a map one of weights. */
export const WEIGHT_TEXT = /^(?!(.*[^\w.])?[\d.]+[A-Za-z])[\w.%\s+*/()-]+$/;

/** Whether a value of this type is written as an object with the fields of a record. */
export const hasMembers = (type: string): boolean => isRecordType(type) && !VERBATIM.includes(type);

/** Whether the fields of the record in this field can be set one at a time, as in `goal.duration: 5min`. */
export const takesDots = ({ type, unsupported }: Field): boolean =>
  hasMembers(type) && type !== "Content" && !unsupported;

/** A Range has the fields of one of two records. */
export const shownFields = (type: string): Record<string, Field> =>
  fieldsOf(type === "Range" ? "SingleRange" : type);
