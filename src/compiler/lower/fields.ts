import { resolve } from "node:path";
import { Problem } from "../../lang/diagnostics.js";
import type { Files } from "../../lang/files.js";
import type { Span } from "../../lang/source.js";
import type { Distribution, Header, Weighted } from "../../plan/plan.js";
import {
  type AddressValue,
  emptyRecord,
  leaves,
  type ListValue,
  type RecordValue,
  tidy,
  type Value,
} from "../evaluate/values.js";
import { leafShares } from "../evaluate/weights.js";
import { fieldOf } from "../fields/table.js";

type Kind<Name> = Extract<Value, { kind: Name }>;

/** Figures in a plan keep twelve digits, which hides the noise of binary arithmetic. */
export const clean = (value: number): number => tidy(value, 12);

export const only = <T>(value: T): Weighted<T>[] => [{ value, weight: 1 }];

/** Scales weights to sum to 1, merges equal values and drops those that can never be drawn. */
export function normalized<T>(choices: Weighted<T>[]): Weighted<T>[] {
  const merged = new Map<T, number>();
  for (const { value, weight } of choices)
    if (weight > 0) merged.set(value, (merged.get(value) ?? 0) + weight);
  const total = choices.reduce((sum, { weight }) => sum + weight, 0);
  return [...merged].map(([value, weight]) => ({ value, weight: clean(weight / total) }));
}

export function planDistribution(value: Value | null): Distribution | null {
  const distribution = value?.kind === "distr" ? value.distribution : null;
  if (distribution?.kind !== "table") return distribution;
  const bins = normalized(distribution.bins.map((bin) => ({ value: bin, weight: bin.weight })));
  return { kind: "table", bins: bins.map(({ value: { min, max }, weight }) => ({ min, max, weight })) };
}

/** Typed access to a record that has passed the checks. Unset fields give null, or an empty list. */
export class Fields {
  constructor(
    readonly record: RecordValue,
    private readonly where: Span,
  ) {}

  get<Name extends Value["kind"]>(name: string): Kind<Name> | null {
    if (!fieldOf(this.record.type, name))
      throw new Error(`the field table lacks ${this.record.type}.${name}`);
    const value = this.record.fields.get(name)?.value;
    return !value || value.kind === "unset" ? null : (value as Kind<Name>);
  }

  has(name: string): boolean {
    const value = this.get(name);
    if (value?.kind === "record")
      return [...value.fields.keys()].some((field) => this.child(name).has(field));
    if (value?.kind === "list") return value.leaves > 0;
    return value?.kind === "distr" ? value.distribution !== null : value !== null;
  }

  span(name?: string): Span {
    return this.record.fields.get(name ?? "")?.span ?? this.where;
  }

  number(name: string): number | null {
    return this.get<"number">(name)?.value ?? null;
  }

  ratio(name: string, unset = 0): number {
    return clean(this.number(name) ?? unset);
  }

  /** Polygraph writes -1 for no limit. */
  limit(name: string): number | null {
    const value = this.number(name);
    return value === null || value < 0 ? null : value;
  }

  bool(name: string): boolean | null {
    return this.get<"bool">(name)?.value ?? null;
  }

  string(name: string): string | null {
    return this.get<"string">(name)?.value ?? null;
  }

  distribution(name: string): Distribution | null {
    return planDistribution(this.get(name));
  }

  child(name: string, value: Value | null = this.get(name)): Fields {
    const record = value?.kind === "record" ? value : emptyRecord(fieldOf(this.record.type, name)!.type);
    return new Fields(record, this.span(name));
  }

  items<Name extends Value["kind"]>(name: string): Kind<Name>[] {
    const list = this.get<"list">(name);
    return list ? (leaves(list) as Kind<Name>[]) : [];
  }

  strings(name: string): string[] {
    return this.items<"string">(name).map(({ value }) => value);
  }

  addresses(name: string): AddressValue[] {
    return this.items<"addr">(name);
  }

  /** With `overLeaves`, a list with no weights is uniform over its leaves, however they nest. */
  choices<T>(name: string, lower: (value: Value) => T, overLeaves = false): Weighted<T>[] {
    const list = this.get<"list">(name);
    if (!list) return [];
    const shares =
      overLeaves && !list.weighted ? leaves(list).map((value) => ({ value, weight: 1 })) : leafShares(list);
    return normalized(
      shares.filter(({ weight }) => weight > 0).map(({ value, weight }) => ({ value: lower(value), weight })),
    );
  }

  stringChoices<T extends string = string>(name: string, unset?: T, overLeaves = false): Weighted<T>[] {
    const choices = this.choices(name, (value) => (value as Kind<"string">).value as T, overLeaves);
    return choices.length === 0 && unset !== undefined ? only(unset) : choices;
  }

  headers(name: string): Header[] {
    const walk = ({ items }: ListValue, outer: number): Header[] =>
      items.flatMap(({ value, weight = 1 }) => {
        if (value.kind === "list") return walk(value, outer * weight);
        const header = this.child(name, value);
        return {
          name: header.string("name")!,
          value: header.string("value")!,
          chance: clean(outer * weight),
        };
      });
    const list = this.get<"list">(name);
    return list ? walk(list, 1) : [];
  }

  /** A file that the run needs, as an absolute path. That it exists is for the run to check. */
  path(name: string, file: string, files: Files): string {
    return resolve(files.search(file, this.span(name)) ?? file);
  }

  /** Whichever of two fields is set, where both cannot be. */
  either(first: string, second: string): string {
    if (!this.has(first) || !this.has(second)) return this.has(second) ? second : first;
    throw new Problem(
      "conflict",
      `${first} and ${second} are both set`,
      "keep one of them",
      this.span(second),
    );
  }

  /** Refuses `name` without the field that it depends on. */
  needs(name: string, needed: string, example: string, reason = `${name} is set`): void {
    if (this.has(needed)) return;
    const message = `${reason}, so this ${this.record.type} needs ${needed}`;
    throw new Problem("missing-field", message, `add: ${needed} = ${example};`, this.span(name));
  }
}
