import { CompileError } from "../../lang/diagnostics.js";
import { hashText, type Random } from "../../support/random.js";
import { anyPattern, commonType } from "../evaluate/operators.js";
import { describeValue } from "../evaluate/show.js";
import {
  checkRangeSize,
  isPlainNumber,
  leaves,
  listOf,
  numberValue,
  type NumberValue,
  stringValue,
  UNSET,
  type Value,
} from "../evaluate/values.js";
import { warnOfTruncation } from "../evaluate/warnings.js";
import type { Builtin, BuiltinCall } from "./builtin.js";

export function shuffled<T>(items: T[], random: Random): T[] {
  const result = [...items];
  for (let at = result.length - 1; at > 0; at--) {
    const other = random.below(at + 1);
    [result[at], result[other]] = [result[other]!, result[at]!];
  }
  return result;
}

function cast(call: BuiltinCall, type: "int" | "float"): Value {
  const value = call.value(0);
  if (type === "float") warnOfTruncation(value, call.context.reporter);
  if (isPlainNumber(value) || value.kind === "bool") return numberValue(type, Number(value.value));
  if (value.kind === "string" && /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i.test(value.value)) {
    return numberValue(type, Number(value.value));
  }
  const help = value.kind === "number" ? "divide by a unit first, as in int(t / 1sec)" : undefined;
  throw new CompileError(
    "type",
    `${type}() needs a plain number, but this is ${describeValue(value)}`,
    help,
    call.args[0]!.span,
  );
}

function extreme(call: BuiltinCall, pick: (a: number, b: number) => number): Value {
  const values = call.args.flatMap(({ value }) => (value.kind === "list" ? leaves(value) : [value]));
  const odd = values.find(({ kind }) => kind !== "number");
  if (odd || values.length === 0) {
    throw new CompileError(
      "type",
      `${call.name}() needs numbers, but got ${odd ? describeValue(odd) : "none"}`,
    );
  }
  return (values as NumberValue[]).reduce((best, next) => {
    const type = commonType(best, next);
    if (!type)
      throw new CompileError("type", `cannot compare ${describeValue(best)} with ${describeValue(next)}`);
    return numberValue(type, pick(best.value, next.value));
  });
}

function select(call: BuiltinCall): Value {
  const from = leaves(call.as<"list">(0, "[]"));
  const count = call.number(1, "int", 0);
  checkRangeSize(count);
  if (from.length === 0 && count > 0) call.refuse(0, "cannot select from an empty list");
  const picked: Value[] = [];
  while (picked.length < count) for (const item of shuffled(from, call.context.random)) picked.push(item);
  return listOf(picked.slice(0, count));
}

function credentials(call: BuiltinCall): Value {
  const length = call.number(0, "int", 0);
  const space = call.string(1);
  const seed = hashText(space);
  checkRangeSize(length);
  call.context.spend(length * 2);
  const hex = (text: string): string => (hashText(text, seed) >>> 0).toString(16).padStart(8, "0");
  return listOf(
    Array.from({ length }, (_, at) => stringValue(`user${at}_${hex(`u${at}`)}@${space}:pw${hex(`p${at}`)}x`)),
  );
}

export const GENERAL_BUILTINS: Record<string, Builtin> = {
  undef: { parameters: [], doc: "Unsets what it is assigned to.", run: () => UNSET },
  int: {
    parameters: ["number"],
    doc: "A number or numeric string, cut to a whole number.",
    run: (call) => cast(call, "int"),
  },
  float: {
    parameters: ["number"],
    doc: "A number or numeric string, as a float.",
    run: (call) => cast(call, "float"),
  },
  count: {
    parameters: ["list"],
    doc: "The number of items in a list, including those of nested lists.",
    run: (call) => numberValue("int", call.as<"list">(0, "[]").leaves),
  },
  min: {
    parameters: ["value", "value..."],
    doc: "The least of its arguments.",
    run: (call) => extreme(call, Math.min),
  },
  max: {
    parameters: ["value", "value..."],
    doc: "The greatest of its arguments.",
    run: (call) => extreme(call, Math.max),
  },
  select: {
    parameters: ["list", "count"],
    doc: "Random items, the same in every run. None repeats until all are used.",
    run: select,
  },
  credentials: {
    parameters: ["count", "namespace"],
    doc: "Repeatable user:password strings.",
    run: credentials,
  },
  anyOf: {
    parameters: ["patterns"],
    doc: "A pattern that matches if any in the list does.",
    run: (call) =>
      anyPattern(
        call
          .items<"re">(0, "re")
          .slice(0, 1000)
          .map(({ text }) => text),
      ),
  },
  Worker: { parameters: [], doc: "Always 1: all workers share one plan.", run: () => numberValue("int", 1) },
  uniqId: {
    parameters: [],
    doc: "A new, unique id.",
    run: ({ context }) => stringValue(context.random.below(2 ** 32).toString(16)),
  },
  system: {
    parameters: ["command"],
    doc: "Always an error: a workload never runs a command.",
    run() {
      const help = "a workload never runs a command: pass its output in with --set NAME=VALUE";
      throw new CompileError("shell-command", "system() would run a shell command", help);
    },
  },
};
