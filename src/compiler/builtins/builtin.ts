import { CompileError } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import { coerce } from "../evaluate/coerce.js";
import type { Context } from "../evaluate/context.js";
import type { Variable } from "../evaluate/scope.js";
import { leaves, type ListValue, type Value } from "../evaluate/values.js";

export interface Builtin {
  /** As the docs show them. A `?` marks an optional one, and `...` any number. */
  parameters: string[];
  doc: string;
  /** Not in Polygraph 4.9. */
  extension?: true;
  /** Absent for those that only a phase script may call. */
  run?(call: BuiltinCall): Value;
}

export interface Argument {
  value: Value;
  span: Span;
  variable: Variable | null;
}

type Kind<Name> = Extract<Value, { kind: Name }>;

/** One call of a built-in, with typed access to its arguments. */
export class BuiltinCall {
  constructor(
    readonly name: string,
    readonly args: Argument[],
    readonly span: Span,
    readonly context: Context,
  ) {}

  value(at: number): Value {
    return this.args[at]!.value;
  }

  as<Name extends Value["kind"]>(at: number, type: string, value = this.value(at)): Kind<Name> {
    try {
      return coerce(value, type, `${this.name}()`) as Kind<Name>;
    } catch (error) {
      if (!(error instanceof CompileError)) throw error;
      throw new CompileError(error.code, error.message, error.help, this.args[at]!.span);
    }
  }

  number(at: number, type: string, min = -Infinity): number {
    const { value } = this.as<"number">(at, type);
    if (value < min) this.refuse(at, `${this.name}() needs at least ${min} here`);
    return value;
  }

  string(at: number): string {
    return this.as<"string">(at, "string").value;
  }

  /** The leaves of a list, each of the given type. */
  items<Name extends Value["kind"]>(at: number, type: string): Kind<Name>[] {
    const items = leaves(this.as<"list">(at, `${type}[]`) as ListValue);
    return items.map((item) => this.as<Name>(at, type, item));
  }

  refuse(at: number, message: string, help?: string): never {
    throw new CompileError("bad-value", message, help, this.args[at]!.span);
  }
}
