import { resolve } from "node:path";
import { CompileError } from "../../lang/diagnostics.js";
import type { SourceFiles } from "../../lang/files.js";
import type { Span } from "../../lang/source.js";
import type { Distribution, Header, Popularity, Weighted } from "../../plan/plan.js";
import { sumOf } from "../../support/statistics.js";
import {
  type AddressValue,
  emptyRecord,
  leaves,
  type ListValue,
  type NumberType,
  type NumberValue,
  type RecordValue,
  roundToDigits,
  type Value,
} from "../evaluate/values.js";
import { leafShares } from "../evaluate/weights.js";
import type { Field } from "../fields/field.js";
import type { FieldEntry, FieldName, ItemType, RecordName } from "../fields/names.js";
import { elementType, fieldOf } from "../fields/table.js";

type ValueOfKind<Name> = Extract<Value, { kind: Name }>;
type ChildFields<Owner extends RecordName, Name> = Fields<ItemType<Owner, Name> & RecordName>;
type ItemValue<Type> = Type extends "addr" ? AddressValue : Type extends NumberType ? NumberValue : Value;

/** Null, unless the field has a default. */
type IfUnset<Owner extends RecordName, Name> =
  FieldEntry<Owner, Name> extends { default: unknown } ? never : null;

/** One of the strings that a field allows. */
type Choice<Owner extends RecordName, Name> =
  FieldEntry<Owner, Name> extends { choices: readonly (infer Allowed)[] } ? Allowed : string;

/** Figures in a plan keep twelve digits, which hides the noise of binary arithmetic. */
export const roundForPlan = (value: number): number => roundToDigits(value, 12);

export const singleChoice = <T>(value: T): Weighted<T>[] => [{ value, weight: 1 }];

/** Scales weights to sum to 1, merges equal values and drops those that can never be drawn. */
export function normalized<T>(choices: Weighted<T>[]): Weighted<T>[] {
  const merged = new Map<T, number>();
  for (const { value, weight } of choices)
    if (weight > 0) merged.set(value, (merged.get(value) ?? 0) + weight);
  const total = sumOf(choices, ({ weight }) => weight);
  return [...merged].map(([value, weight]) => ({ value, weight: roundForPlan(weight / total) }));
}

export function planDistribution(value: Value | null): Distribution | null {
  const distribution = value?.kind === "distr" ? value.distribution : null;
  return distribution && withPlanWeights(distribution);
}

function withPlanWeights(distribution: Distribution): Distribution {
  if (distribution.kind === "mixture") {
    const parts = distribution.parts.map(({ value, weight }) => ({
      value: withPlanWeights(value),
      weight: roundForPlan(weight),
    }));
    return { kind: "mixture", parts };
  }
  if (distribution.kind !== "table") return distribution;
  const bins = normalized(distribution.bins.map((bin) => ({ value: bin, weight: bin.weight })));
  return { kind: "table", bins: bins.map(({ value: { min, max }, weight }) => ({ min, max, weight })) };
}

function defaultValue({ type: declared, default: value }: Field): Value | null {
  if (value === undefined) return null;
  if (typeof value === "boolean") return { kind: "bool", value };
  if (typeof value === "string") return { kind: "string", value };
  const type = elementType(declared) ?? declared;
  return type.endsWith("_distr")
    ? { kind: "distr", of: type.replace("_distr", "") as NumberType, distribution: { kind: "const", value } }
    : { kind: "number", type: type as NumberType, value };
}

/**
 * Reads a record that has passed the checks. Each method takes only the names of fields of its kind.
 * An unset field gives its default from the field table, or else null or an empty list.
 */
export class Fields<Owner extends RecordName> {
  readonly type: Owner;

  private constructor(
    readonly record: RecordValue,
    private readonly where: Span,
  ) {
    this.type = record.type as Owner;
  }

  /** A record of any type. `as` tells which. */
  static of({ record, span }: { record: RecordValue; span: Span }): Fields<RecordName> {
    return new Fields(record, span);
  }

  /** This record, if it is of one of the types. */
  as<Type extends RecordName>(...types: Type[]): Fields<Type> | null {
    return types.includes(this.record.type as Type) ? new Fields(this.record, this.where) : null;
  }

  /** For code that reads several types of record, and so may read only the fields that they share. */
  widen<Other extends RecordName>(): Fields<Owner | Other> {
    return new Fields(this.record, this.where);
  }

  /** Whether the workload sets the field. A default does not count. */
  has(name: FieldName<Owner>): boolean {
    return isSet(this.given(name));
  }

  span(name?: FieldName<Owner>): Span {
    return this.spanOf(name ?? "");
  }

  number<Name extends FieldName<Owner, NumberType>>(name: Name): number | IfUnset<Owner, Name> {
    return (this.read<"number">(name)?.value ?? null) as number;
  }

  ratio(name: FieldName<Owner, "float">): number {
    return roundForPlan(this.read<"number">(name)?.value ?? 0);
  }

  /** Polygraph writes -1 for no limit. */
  limit(name: FieldName<Owner, NumberType>): number | null {
    const value = this.read<"number">(name)?.value ?? -1;
    return value < 0 ? null : value;
  }

  bool<Name extends FieldName<Owner, "bool">>(name: Name): boolean | IfUnset<Owner, Name> {
    return (this.read<"bool">(name)?.value ?? null) as boolean;
  }

  string<Name extends FieldName<Owner, "string">>(name: Name): string | IfUnset<Owner, Name> {
    return (this.read<"string">(name)?.value ?? null) as string;
  }

  distribution<Name extends FieldName<Owner, `${NumberType}_distr`>>(
    name: Name,
  ): Distribution | IfUnset<Owner, Name> {
    return planDistribution(this.read(name)) as Distribution;
  }

  popularity(name: FieldName<Owner, "pop_distr">): Popularity["model"] | null {
    return this.read<"pop_distr">(name)?.model ?? null;
  }

  /** A record that is unset reads as an empty one. */
  child<Name extends FieldName<Owner, RecordName>>(name: Name): ChildFields<Owner, Name> {
    return this.inner(name, this.given(name));
  }

  children<Name extends FieldName<Owner, `${RecordName}[]`>>(name: Name): ChildFields<Owner, Name>[] {
    return this.items(name).map((item) => this.inner(name, item));
  }

  list(name: FieldName<Owner, `${string}[]`>): ListValue | null {
    return this.given(name) as ListValue | null;
  }

  strings<Name extends FieldName<Owner, "string[]">>(name: Name): Choice<Owner, Name>[] {
    return this.items<"string">(name).map(({ value }) => value as Choice<Owner, Name>);
  }

  addresses(name: FieldName<Owner, "addr[]">): AddressValue[] {
    return this.items<"addr">(name);
  }

  /** With `overLeaves`, a list with no weights is uniform over its leaves, however they nest. */
  choices<Name extends FieldName<Owner, `${string}[]`>, T>(
    name: Name,
    lower: (item: ItemValue<ItemType<Owner, Name>>) => T,
    overLeaves = false,
  ): Weighted<T>[] {
    return this.weighted(name, lower as (item: Value) => T, overLeaves);
  }

  recordChoices<Name extends FieldName<Owner, `${RecordName}[]`>, T>(
    name: Name,
    lower: (item: ChildFields<Owner, Name>) => T,
    overLeaves = false,
  ): Weighted<T>[] {
    return this.weighted(name, (item) => lower(this.inner(name, item)), overLeaves);
  }

  stringChoices<Name extends FieldName<Owner, "string[]">>(
    name: Name,
    overLeaves = false,
  ): Weighted<Choice<Owner, Name>>[] {
    return this.weighted(
      name,
      (item) => (item as ValueOfKind<"string">).value as Choice<Owner, Name>,
      overLeaves,
    );
  }

  /** Each item's weight as it was written, times those of the lists around it. Null if none has one. */
  ownWeights(name: FieldName<Owner, `${string}[]`>): (number | null)[] {
    const walk = ({ items }: ListValue, outer: number | null): (number | null)[] =>
      items.flatMap(({ value, weight }) => {
        const own = weight === undefined ? outer : roundForPlan((outer ?? 1) * weight);
        return value.kind === "list" ? walk(value, own) : own;
      });
    const list = this.given(name);
    return list?.kind === "list" ? walk(list, null) : [];
  }

  headers(name: FieldName<Owner, "MimeHeader[]"> & FieldName<Owner, `${string}[]`>): Header[] {
    const weights = this.ownWeights(name);
    return this.items(name).map((item, at) => {
      const header = this.inner<"MimeHeader">(name, item);
      return { name: header.string("name")!, value: header.string("value")!, chance: weights[at] ?? 1 };
    });
  }

  /** A file that the run needs, as an absolute path. That it exists is for the run to check. */
  path(name: FieldName<Owner, "string" | "string[]">, file: string, files: SourceFiles): string {
    return resolve(files.search(file, this.spanOf(name)) ?? file);
  }

  /** An error that points at a field. */
  mistake(
    name: FieldName<Owner>,
    message: string,
    help?: string,
    code: CompileError["code"] = "bad-value",
  ): CompileError {
    return new CompileError(code, message, help, this.span(name));
  }

  /** Whichever of two fields is set, where both cannot be. */
  either<Name extends FieldName<Owner>>(first: Name, second: Name): Name {
    if (!this.has(first) || !this.has(second)) return this.has(second) ? second : first;
    throw this.mistake(second, `${first} and ${second} are both set`, "keep one of them", "conflict");
  }

  /** Refuses `name` without the field that it depends on. */
  needs(name: FieldName<Owner>, needed: FieldName<Owner>, example: string, reason = `${name} is set`): void {
    if (this.has(needed)) return;
    const message = `${reason}, so this ${this.type} needs ${needed}`;
    throw this.mistake(name, message, `add: ${needed} = ${example};`, "missing-field");
  }

  private spanOf(name: string): Span {
    return this.record.fields.get(name)?.span ?? this.where;
  }

  private given(name: string): Value | null {
    const value = this.record.fields.get(name)?.value;
    return !value || value.kind === "unset" ? null : value;
  }

  private read<Name extends Value["kind"]>(name: string): ValueOfKind<Name> | null {
    const value = this.given(name);
    return (isSet(value) ? value : defaultValue(fieldOf(this.type, name)!)) as ValueOfKind<Name> | null;
  }

  private items<Name extends Value["kind"]>(name: string): ValueOfKind<Name>[] {
    const value = this.read(name);
    return (value === null ? [] : value.kind === "list" ? leaves(value) : [value]) as ValueOfKind<Name>[];
  }

  private weighted<T>(name: string, lower: (item: Value) => T, overLeaves: boolean): Weighted<T>[] {
    const list = this.read(name);
    if (list?.kind !== "list") return list ? singleChoice(lower(list)) : [];
    const shares =
      overLeaves && !list.weighted ? leaves(list).map((value) => ({ value, weight: 1 })) : leafShares(list);
    return normalized(
      shares.filter(({ weight }) => weight > 0).map(({ value, weight }) => ({ value: lower(value), weight })),
    );
  }

  private inner<Type extends RecordName>(name: string, value: Value | null): Fields<Type> {
    const { type } = fieldOf(this.type, name)!;
    const record = value?.kind === "record" ? value : emptyRecord(elementType(type) ?? type);
    return new Fields(record, this.spanOf(name));
  }
}

function isSet(value: Value | null): boolean {
  if (value?.kind === "record") return [...value.fields.values()].some((field) => isSet(field.value));
  if (value?.kind === "list") return value.leaves > 0;
  return value?.kind === "distr" ? value.distribution !== null : value !== null && value.kind !== "unset";
}
