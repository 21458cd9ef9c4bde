import { AGENT_TYPES } from "./agents.js";
import { CATALOG_TYPES } from "./catalogs.js";
import { CONTENT_TYPES } from "./contents.js";
import type { Field, RecordType } from "./field.js";
import { INCIDENT_TYPES } from "./incidents.js";
import { NETWORK_TYPES } from "./network.js";
import { PHASE_TYPES } from "./phases.js";
import { VIDEO_TYPES } from "./video.js";

/** The one table of record types and their fields. */
export const FIELD_TABLE = {
  ...AGENT_TYPES,
  ...CATALOG_TYPES,
  ...CONTENT_TYPES,
  ...PHASE_TYPES,
  ...INCIDENT_TYPES,
  ...NETWORK_TYPES,
  ...VIDEO_TYPES,
};

/** The same table, for names that come from a workload. */
export const RECORD_TYPES: ReadonlyMap<string, RecordType> = new Map(Object.entries(FIELD_TABLE));

/** Every other type: what messages call it, and a value of it. */
export const PLAIN_TYPES: ReadonlyMap<string, { noun: string; example: string }> = new Map(
  Object.entries({
    bool: { noun: "true or false", example: "true" },
    int: { noun: "a whole number", example: "4" },
    float: { noun: "a number", example: "0.5" },
    time: { noun: "a time", example: "30sec" },
    size: { noun: "a size", example: "1GB" },
    rate: { noun: "a rate", example: "100/sec" },
    bwidth: { noun: "a bandwidth", example: "10Mb/sec" },
    string: { noun: "a string", example: '"text"' },
    uniq_id: { noun: "an id", example: "uniqId()" },
    addr: { noun: "an address", example: "'127.0.0.1:8080'" },
    re: { noun: "a pattern", example: "url=~/html/" },
    int_distr: { noun: "a distribution of whole numbers", example: "zipf(16)" },
    float_distr: { noun: "a distribution of numbers", example: "const(1.0)" },
    time_distr: { noun: "a distribution of times", example: "norm(3sec, 1sec)" },
    size_distr: { noun: "a distribution of sizes", example: "exp(13KB)" },
    pop_distr: { noun: "a popularity model", example: "popUnif()" },
    Code: { noun: "a script", example: "{ }" },
  }),
);

export function typeNames(): string[] {
  return [...new Set([...PLAIN_TYPES.keys(), ...RECORD_TYPES.keys()])];
}

/** `addr` has fields, but is written and stored as a plain value. */
export function isRecordType(type: string): boolean {
  return RECORD_TYPES.has(type) && !PLAIN_TYPES.has(type);
}

export function elementType(type: string): string | null {
  return type.endsWith("[]") ? type.slice(0, -2) : null;
}

export function fieldsOf(type: string): Record<string, Field> {
  return RECORD_TYPES.get(type)?.fields ?? {};
}

export function fieldOf(type: string, name: string): Field | undefined {
  const fields = fieldsOf(type);
  return Object.hasOwn(fields, name) ? fields[name] : undefined;
}

export function nounFor(type: string): string {
  const element = elementType(type);
  if (element !== null) return element ? `a list (${type})` : "a list";
  return PLAIN_TYPES.get(type)?.noun ?? `${/^[AO]/.test(type) ? "an" : "a"} ${type}`;
}

/** A value of the type or field, as PGL. For a list, one item. */
export function exampleOf({
  type,
  example,
  choices,
}: Pick<Field, "type" | "example" | "choices">): string | undefined {
  if (type === "MimeHeader[]") return "'X-Test: yes'";
  return example ?? (choices ? `"${choices[0]}"` : PLAIN_TYPES.get(elementType(type) ?? type)?.example);
}

/** Whether polyrun acts on a field, as the docs and the editor put it. */
export function statusOf({ unsupported }: Field): string {
  if (!unsupported) return "acts";
  return `${unsupported.changesTraffic ? "refused" : "ignored"}: ${unsupported.reason}`;
}
