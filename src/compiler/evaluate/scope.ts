import { CompileError } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import type { Declaration } from "../../lang/syntax.js";
import type { Field } from "../fields/field.js";
import { fieldOf, fieldsOf, isRecordType } from "../fields/table.js";
import { addressLiteral } from "./quoted-literals.js";
import { showAddress } from "./show.js";
import {
  emptyRecord,
  INVALID,
  numberValue,
  stringValue,
  UNSET,
  withField,
  type AddressValue,
  type Value,
} from "./values.js";

/** Somewhere a value is kept: a variable, or a field at any depth within one. */
export interface ValueLocation {
  /** As `--set` names it. */
  path: string;
  type: string;
  variable: Variable | null;
  /** For a field: its entry in the table, and the place of its record. */
  field?: Field;
  owner?: ValueLocation;
  get(): Value;
  set(value: Value, span: Span): void;
}

function initialValue(type: string): Value {
  return isRecordType(type) ? emptyRecord(type) : UNSET;
}

export class Variable implements ValueLocation {
  readonly variable = this;
  readonly path: string;
  /** The params that its value came from. */
  readonly inputs = new Set<Variable>();
  /** Values from the command line, put back after every change. */
  readonly pins: { place: ValueLocation; value: Value; span: Span }[] = [];
  /** The call that copied it into the plan, and its first change since. */
  usedBy: string | null = null;
  editedAt: Span | null = null;
  /** Whether it has been read as a whole, and not only by its fields. */
  wasCopied = false;
  /** Its latest change of all. */
  changedAt: Span | null = null;
  private value: Value;
  private restoring = false;

  constructor(
    readonly declaration: Declaration,
    readonly type: string,
  ) {
    this.path = declaration.name.text;
    this.value = initialValue(type);
  }

  get(): Value {
    return this.value;
  }

  set(value: Value, span: Span): void {
    this.value = value;
    if (this.usedBy) this.editedAt ??= span;
    if (this.restoring) return;
    this.changedAt = span;
    this.restoring = true;
    try {
      for (const pin of this.pins) pin.place.set(pin.value, pin.span);
    } finally {
      this.restoring = false;
    }
  }

  isPinned(path: string): boolean {
    return this.pins.some(({ place }) => path === place.path || path.startsWith(`${place.path}.`));
  }
}

/** A place for a value that no variable holds, such as the result of a call. */
export function temporaryLocation(path: string, type: string, initial: Value): ValueLocation {
  let value = initial;
  return { path, type, variable: null, get: () => value, set: (next) => void (value = next) };
}

/** A variable of a general type, such as Agent, has the fields of the record that it holds. */
export function heldType(place: ValueLocation): string {
  const value = place.get();
  return value.kind === "record" ? value.type : place.type;
}

export function fieldLocation(owner: ValueLocation, name: string): ValueLocation | null {
  const type = heldType(owner);
  const field = fieldOf(type, name);
  if (!field) return null;
  return {
    path: `${owner.path}.${name}`,
    type: field.type,
    variable: owner.variable,
    field,
    owner,
    get() {
      const record = owner.get();
      if (record.kind === "addr") return addressField(record, name);
      if (record.kind !== "record") return record.kind === "invalid" ? INVALID : initialValue(field.type);
      return record.fields.get(name)?.value ?? (record.flawed ? INVALID : initialValue(field.type));
    },
    set(value, span) {
      const record = owner.get();
      if (record.kind === "invalid") return;
      if (type === "addr") return owner.set(withAddressField(record, name, value), span);
      owner.set(withField(record.kind === "record" ? record : emptyRecord(type), name, value, span), span);
    },
  };
}

export function markFlawed(place: ValueLocation, span: Span): void {
  const record = place.get();
  if (record.kind === "record" && !record.flawed) place.set({ ...record, flawed: true }, span);
}

function addressField(address: AddressValue, name: string): Value {
  const part = address[name === "if_name" ? "iface" : (name as "host" | "port" | "subnet")];
  return part === null ? UNSET : typeof part === "string" ? stringValue(part) : numberValue("int", part);
}

function withAddressField(before: Value, name: string, value: Value): Value {
  if (value.kind === "invalid") return value;
  const part = value.kind === "string" || value.kind === "number" ? value.value : null;
  if (name === "host" && part === null) return UNSET;
  const blank = { kind: "addr", host: "0.0.0.0", port: null, iface: null, subnet: null } as const;
  const edited = {
    ...(before.kind === "addr" ? before : blank),
    [name === "if_name" ? "iface" : name]: part,
  };
  const address = addressLiteral(showAddress(edited));
  if (address.kind !== "addr") throw new CompileError("bad-address", "a host cannot be a range");
  return address;
}

/** The top level, or the inside of `x = { ... }`. */
export class Scope {
  readonly variables = new Map<string, Variable>();
  /** In a script: those of earlier `if` bodies. They may not have run, so their names can be declared again. */
  readonly branchVariables = new Map<string, Variable>();

  constructor(
    readonly parent: Scope | null = null,
    readonly record: ValueLocation | null = null,
  ) {}

  variable(name: string): Variable | null {
    return this.variables.get(name) ?? this.parent?.variable(name) ?? null;
  }

  /** A field of the record being edited, else a local, and so on outward. */
  find(name: string, purpose: "read" | "write"): ValueLocation | null {
    const field = this.record && fieldLocation(this.record, name);
    if (!field)
      return (
        this.variables.get(name) ?? this.branchVariables.get(name) ?? this.parent?.find(name, purpose) ?? null
      );
    const variable = this.variable(name);
    if (!variable) return field;
    // `bandwidth = bandwidth;` sets a field from a param. Polygraph has no params, so nothing breaks.
    if (variable.declaration.param)
      return purpose === "read" && field.get().kind === "unset" ? variable : field;
    // A file written for Polygraph may well have a variable named like one of our added fields.
    return field.field?.extension ? variable : field;
  }

  names(): string[] {
    const fields = this.record ? Object.keys(fieldsOf(heldType(this.record))) : [];
    return [...fields, ...this.variables.keys(), ...(this.parent?.names() ?? [])];
  }
}
