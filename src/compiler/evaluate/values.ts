import { CompileError } from "../../lang/diagnostics.js";
import { LIMITS } from "../../lang/limits.js";
import type { Span } from "../../lang/source.js";
import type { StatementBlock } from "../../lang/syntax.js";
import type { Distribution, Popularity } from "../../plan/plan.js";
import { formatCount } from "../../support/format.js";

// Values never change, so PGL's rule that everything is copied costs nothing.

export const NUMBER_TYPES = ["int", "float", "time", "size", "rate", "bwidth"] as const;
export type NumberType = (typeof NUMBER_TYPES)[number];

/** In seconds, bytes, or either per second. */
export interface NumberValue {
  kind: "number";
  type: NumberType;
  value: number;
  /** The division of whole numbers that lost a remainder on the way to this value. */
  truncatedAt?: Span;
  /** What it would be if `clientHostCount()`, from which it came, were 1. */
  forOneHost?: NumberValue;
}

export interface AddressValue {
  kind: "addr";
  host: string;
  port: number | null;
  iface: string | null;
  subnet: number | null;
}

export interface DistributionValue {
  kind: "distr";
  of: NumberType;
  /** Null is PGL's 0: none. A table's weights are still relative. */
  distribution: Distribution | null;
  /** The moment that an expiry counts from. */
  base?: "lmt" | "now" | "nmt";
}

export interface WeightedItem {
  value: Value;
  weight?: number;
  span?: Span;
}

export interface ListValue {
  kind: "list";
  items: WeightedItem[];
  leaves: number;
  /** Leaves and nested lists: the cost of a walk. */
  nodes: number;
  depth: number;
  /** Whether it has a weight at any depth. */
  weighted: boolean;
}

export interface RecordValue {
  kind: "record";
  type: string;
  fields: ReadonlyMap<string, { value: Value; span: Span }>;
  depth: number;
  /** A statement about it failed, so a field that it lacks may be no new mistake. */
  flawed: boolean;
}

/** A value that the user is to supply. */
export interface Placeholder {
  path: string;
  span: Span;
}

export type Value =
  | NumberValue
  | AddressValue
  | DistributionValue
  | ListValue
  | RecordValue
  | { kind: "bool"; value: boolean }
  | { kind: "string"; value: string }
  | { kind: "re"; text: string }
  | { kind: "pop_distr"; model: Popularity["model"] }
  | { kind: "Code"; block: StatementBlock }
  | { kind: "unset"; placeholder?: Placeholder }
  | { kind: "nothing" }
  | { kind: "invalid" };

export const UNSET: Value = { kind: "unset" };
/** What a call such as use() gives. */
export const NOTHING: Value = { kind: "nothing" };
/** Stands for a reported mistake. Whatever touches it becomes it, silently. */
export const INVALID: Value = { kind: "invalid" };

export const boolValue = (value: boolean): Value => ({ kind: "bool", value });
export const stringValue = (value: string): Value => ({ kind: "string", value });

/** Drops the noise of binary arithmetic, so that 0.1 * 30 counts as 3. */
export function roundToDigits(value: number, digits = 15): number {
  return Number.isInteger(value) ? value + 0 : Number(value.toPrecision(digits));
}

/** A number at the resolution of its type: whole for int and size, microseconds for time. */
export function numberValue(type: NumberType, raw: number): NumberValue {
  let value = raw;
  if (type === "int") value = Math.trunc(roundToDigits(raw));
  if (type === "size") value = Math.floor(roundToDigits(raw));
  if (type === "time" && Math.abs(raw) < 1e9) value = Math.round(raw * 1e6) / 1e6;
  if (type === "int" && !(value >= -(2 ** 31) && value < 2 ** 31)) {
    const help = "write it with a decimal point to make it a float";
    throw new CompileError("arithmetic", "this does not fit in an int, which ends at 2147483647", help);
  }
  if (!(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) {
    throw new CompileError(
      "arithmetic",
      Number.isNaN(value) ? "the result of this calculation is not a number" : `this ${type} is too large`,
    );
  }
  return { kind: "number", type, value: value + 0 };
}

export function checkListSize(items: number, limit = LIMITS.listItems): void {
  if (items <= limit) return;
  throw new CompileError("limit", `this list is longer than the limit of ${formatCount(limit)} items`);
}

export const checkRangeSize = (items: number): void => checkListSize(items, LIMITS.rangeItems);

function depthAbove(value: Value): number {
  const depth = (value.kind === "list" || value.kind === "record" ? value.depth : 0) + 1;
  if (depth > LIMITS.depth)
    throw new CompileError("limit", `values nest deeper than the limit of ${LIMITS.depth}`);
  return depth;
}

export function listValue(items: WeightedItem[]): ListValue {
  const result: ListValue = {
    kind: "list",
    items,
    leaves: 0,
    nodes: items.length,
    depth: 1,
    weighted: false,
  };
  for (const { value, weight } of items) {
    const nested = value.kind === "list" ? value : null;
    result.leaves += nested?.leaves ?? 1;
    result.nodes += nested?.nodes ?? 0;
    result.depth = Math.max(result.depth, depthAbove(value));
    result.weighted ||= weight !== undefined || nested?.weighted === true;
  }
  checkListSize(Math.max(result.leaves, result.nodes / 3));
  return result;
}

export const listOf = (values: Value[]): ListValue => listValue(values.map((value) => ({ value })));

/** The items that are not lists, at any depth, in order. */
export function leafItems(from: ListValue, into: WeightedItem[] = []): WeightedItem[] {
  for (const item of from.items) {
    if (item.value.kind === "list") leafItems(item.value, into);
    else into.push(item);
  }
  return into;
}

export const leaves = (from: ListValue): Value[] => leafItems(from).map(({ value }) => value);

export function emptyRecord(type: string): RecordValue {
  return { kind: "record", type, fields: new Map(), depth: 1, flawed: false };
}

export function withField(record: RecordValue, name: string, value: Value, span: Span): RecordValue {
  const fields = new Map(record.fields).set(name, { value, span });
  return { ...record, fields, depth: Math.max(record.depth, depthAbove(value)) };
}

export function typeOf(value: Value): string {
  if (value.kind === "number" || value.kind === "record") return value.type;
  if (value.kind === "distr") return `${value.of}_distr`;
  return value.kind === "list" ? "[]" : value.kind;
}

export function isPlainNumber(value: Value): value is NumberValue & { type: "int" | "float" } {
  return value.kind === "number" && (value.type === "int" || value.type === "float");
}
