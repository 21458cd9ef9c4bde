// The JSON Schema of a workload, made from the field table.
import type { SchemaObject } from "ajv";
import { SIZE_UNITS, TIME_UNITS } from "../../support/quantity.js";
import { WORKLOAD_BUILTINS } from "../builtins/workload.js";
import type { Field } from "../fields/field.js";
import type { FieldName } from "../fields/names.js";
import {
  elementType,
  exampleOf,
  isRecordType,
  nounFor,
  PLAIN_TYPES,
  RECORD_TYPES,
  statusOf,
} from "../fields/table.js";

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

/** The calls that a document writes as a field of the same name, with the type of their one argument. */
export const CALL_FIELDS = { working_set_length: "time", working_set_cap: "float", error_budget: "float" };

/** Types whose strings are taken as they stand, and not as PGL. */
export const VERBATIM = ["string", "uniq_id", "addr", "MimeHeader", "re", "Code"];

const NUMBER = String.raw`-?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?`;
const TIME = `(${Object.keys(TIME_UNITS).join("|")})`;
const SIZE = `(${Object.keys(SIZE_UNITS).join("|")})`;
const LITERALS: Record<string, string> = {
  int: String.raw`-?\d+`,
  float: `${NUMBER}%?`,
  time: NUMBER + TIME,
  size: NUMBER + SIZE,
  rate: `${NUMBER}/${TIME}`,
  bwidth: `${NUMBER}${SIZE}/${TIME}`,
};

/** A literal with the right unit, or anything that looks like a name or a calculation. */
function patternOf(type: string): string {
  const computed = String.raw`[A-Za-z_][\w.]*|.*[(*+].*|.+\s[-/]\s.+|[A-Za-z_].*[-/].+`;
  if (type.endsWith("_distr")) {
    const quantity = LITERALS[type.slice(0, -6)];
    const single = String.raw`(const|exp|unif|norm|logn)\(\s*[\d.]+\s*\w*\s*[,)]`;
    const wrongUnit = /^(time|size)/.test(type)
      ? String.raw`(?!(?=${single})\w+\(\s*(?!${quantity}\s*[,)]))`
      : "";
    return String.raw`^\s*${wrongUnit}(0|[A-Za-z_][\w.]*|[A-Za-z_].*\(.*\))\s*$`;
  }
  const quotient = type === "rate" || type === "bwidth" ? String.raw`.+/\d.*` : ".+/.+";
  return String.raw`^\s*(0|${LITERALS[type]}|${quotient}|${computed})\s*$`;
}

const ref = (name: string): SchemaObject => ({ $ref: `#/definitions/${name}` });
const closed = (properties: Record<string, SchemaObject>, required?: string[]): SchemaObject => ({
  properties,
  required,
  additionalProperties: false,
});

function plainSchema(type: string): SchemaObject {
  if (VERBATIM.includes(type)) return { type: "string" };
  if (type === "bool") return { type: ["boolean", "string"] };
  const text = {
    pattern: patternOf(type),
    patternErrorMessage: `Expected ${nounFor(type)}, such as ${PLAIN_TYPES.get(type)!.example}.`,
  };
  if (!type.endsWith("_distr") || type === "pop_distr")
    return { type: type === "pop_distr" ? "string" : ["string", "number"], ...text };
  const bin = closed(
    { min: { type: "number" }, max: { type: "number" }, weight: { type: "number", minimum: 0 } },
    ["min", "max", "weight"],
  );
  const table = {
    type: "array",
    description: "Bins in bytes or seconds, written with no unit, and their relative weights.",
    items: { type: "object", ...bin },
  };
  return { type: ["string", "number", "object"], ...text, ...closed({ table }, ["table"]) };
}

class SchemaBuilder {
  readonly definitions: Record<string, SchemaObject> = {};

  type(type: string): SchemaObject {
    return this.define(type, () => {
      if (VERBATIM.includes(type) || !isRecordType(type)) return plainSchema(type);
      if (type === "Range")
        return {
          if: { type: "object", required: ["range_count" satisfies FieldName<"MultiRange">] },
          then: this.type("MultiRange"),
          else: this.type("SingleRange"),
        };
      const { doc, fields } = RECORD_TYPES.get(type)!;
      const properties = Object.fromEntries(
        Object.entries(fields).map(([name, field]) => [name, this.field(name, field)]),
      );
      return { description: doc, type: ["object", "string"], ...closed(properties) };
    });
  }

  private define(name: string, build: () => SchemaObject): SchemaObject {
    if (!this.definitions[name]) Object.assign((this.definitions[name] = {}), build());
    return ref(name);
  }

  private field(name: string, field: Field): SchemaObject {
    const element = elementType(field.type);
    const own = field.choices ? { type: "string", enum: field.choices } : this.type(element ?? field.type);
    const single = field.alsoTakes
      ? { if: { type: "string", pattern: patternOf(field.alsoTakes) }, else: own }
      : own;
    const written = exampleOf(field);
    const example = VERBATIM.includes(element ?? field.type) ? written?.replace(/^["']|["']$/g, "") : written;
    const notes = [
      field.doc,
      field.unset && `Unset: ${field.unset}.`,
      field.unsupported && `Status: ${statusOf(field)}.`,
    ];
    return {
      description: notes.filter(Boolean).join(" "),
      examples:
        example === undefined || field.type === "bool" ? undefined : [element === null ? example : [example]],
      ...(element === null
        ? { allOf: [single] }
        : { type: ["array", "string"], items: this.item(field.choices ? name : element, single) }),
    };
  }

  /** A value, a nested list, or either with a weight or a count. */
  private item(name: string, single: SchemaObject): SchemaObject {
    const self = ref(`${name}_item`);
    return this.define(`${name}_item`, () => ({
      if: { type: "array" },
      then: { items: self },
      else: {
        if: { type: "object", anyOf: [{ required: ["value"] }, { required: ["weight"] }] },
        then: closed(
          {
            value: self,
            weight: {
              description: "Its share of the list. Items with no weight split the rest.",
              examples: ["10%"],
              allOf: [this.type("float")],
            },
            times: { description: "Repeats the value, as ** does.", allOf: [this.type("int")] },
          },
          ["value"],
        ),
        else: single,
      },
    }));
  }
}

export function workloadSchema(): SchemaObject {
  const builder = new SchemaBuilder();
  const named = (description: string, value: SchemaObject): SchemaObject => ({
    description,
    type: "object",
    propertyNames: { pattern: "^[A-Za-z_]\\w*$" },
    additionalProperties: value,
  });
  const strings = (description: string, example: string): SchemaObject => ({
    description,
    type: "array",
    items: { type: "string" },
    examples: [[example]],
  });
  const param = closed(
    {
      type: {
        enum: [
          "bool",
          "int",
          "float",
          "time",
          "size",
          "rate",
          "bwidth",
          "time_distr",
          "size_distr",
          "int_distr",
          "float_distr",
          "pop_distr",
        ],
      },
      default: { type: ["string", "number", "boolean"] },
      doc: { type: "string" },
    },
    ["type"],
  );
  const sections = Object.entries(SECTIONS).map(([section, type]) => [
    section,
    named(`${type} records, by name.`, builder.type(type)),
  ]);
  const calls = Object.entries(CALL_FIELDS).map(([name, type]) => [
    name,
    { description: WORKLOAD_BUILTINS[name]!.doc, allOf: [builder.type(type)] },
  ]);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "polyrun workload",
    description: "A workload as JSON or YAML. Quantities, distributions and references are strings of PGL.",
    type: "object",
    ...closed({
      $schema: { type: "string" },
      params: named("Variables that become flags.", { type: "object", ...param }),
      include: strings("PGL files to read after the params.", "contents.pg"),
      ...Object.fromEntries(sections),
      phases: { description: "The phases, in order.", type: "array", items: builder.type("Phase") },
      ...Object.fromEntries(calls),
      thresholds: strings("Conditions that the result must meet.", "p99<400ms"),
      calls: strings(
        "Other PGL calls, which run after everything else.",
        'require(peak > 0, "peak must be above 0")',
      ),
    }),
    definitions: builder.definitions,
  };
}
