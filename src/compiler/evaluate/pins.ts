// Values from the command line: --set and the flags of params.
import { normalize } from "../../lang/decode.js";
import { CompileError } from "../../lang/diagnostics.js";
import { parseExpression } from "../../lang/parser.js";
import { flagSpan, type Span } from "../../lang/source.js";
import type { Expression } from "../../lang/syntax.js";
import { didYouMean } from "../../support/suggest.js";
import { shellWord } from "../../support/text.js";
import { fieldAdvice } from "../fields/suggestions.js";
import { elementType, exampleOf } from "../fields/table.js";
import { flagName } from "../params.js";
import { coerce } from "./coerce.js";
import type { Context, Pin } from "./context.js";
import { fieldLocation, type ValueLocation, type Scope, type Variable } from "./scope.js";
import { INVALID, type Value } from "./values.js";

const rootOf = ({ path }: Pin): string => path.split(".")[0]!;

/** Gives a new variable the values that the command line has for it. */
export function applyPins(
  variable: Variable,
  context: Context,
  evaluate: (node: Expression) => Value,
  scope: Scope,
): void {
  // A local that hides another variable is not the one that the user means.
  if (scope.parent?.variable(variable.path)) return;
  for (const pin of context.pins.filter((candidate) => rootOf(candidate) === variable.path)) {
    const place = context.reporter.attempt(flagSpan(pin.flag, pin.path), () => pinnedPlace(variable, pin));
    if (!place) continue;
    const span = flagSpan(pin.flag, normalize(pin.text).trim());
    const value = evaluate(readFlag(span, place.type, context, scope));
    const typed =
      context.reporter.attempt(span, () => coerce(value, place.type, place.path, place.field)) ?? INVALID;
    variable.pins.push({ place, value: typed, span });
    context.reporter.attempt(span, () => place.set(typed, span));
  }
}

function pinnedPlace(variable: Variable, { path }: Pin): ValueLocation {
  return path
    .split(".")
    .slice(1)
    .reduce((owner: ValueLocation, name) => {
      const place = fieldLocation(owner, name);
      if (place) return place;
      throw new CompileError(
        "unknown-field",
        `${owner.type} has no field "${name}"`,
        fieldAdvice(owner.type, name),
      );
    }, variable);
}

/** PGL, but for what a shell makes awkward: a rate needs no unit, and a string or an address no quotes. */
function readFlag(span: Span, type: string, context: Context, scope: Scope): Expression {
  const { text } = span.source;
  const isPgl = /^["'[]|\(/.test(text) && !/^\[[\da-f:]*:[\da-f:]*\]/i.test(text);
  if (type === "string" && !/^"|^undef\(\)$/.test(text))
    return { kind: "string", raw: text.replace(/[\\[]/g, "\\$&"), span };
  if (type.startsWith("addr") && !isPgl && !scope.variable(text.split(/[.\s]/)[0]!)) {
    const address: Expression = { kind: "quoted", text, span };
    return type === "addr" ? address : { kind: "list", items: [{ value: address, weight: null }], span };
  }
  const node = parseExpression(span, context.reporter);
  if (type !== "rate" || !/^-?[\d.]+(e[+-]?\d+)?$/i.test(text)) return node;
  return {
    kind: "binary",
    operator: "/",
    left: node,
    right: { kind: "number", digits: "1", unit: "sec", span },
    span,
  };
}

export function reportUnusedPins({ pins, variables, reporter }: Context): void {
  const names = variables.map(({ path }) => path);
  for (const pin of pins.filter((candidate) => !names.includes(rootOf(candidate)))) {
    const holder = variables.find((variable) => fieldLocation(variable, rootOf(pin)));
    const help = holder ? `did you mean ${holder.path}.${pin.path}?` : didYouMean(rootOf(pin), names);
    reporter.error(
      "unknown-name",
      flagSpan(pin.flag, pin.path),
      `the workload has no variable "${rootOf(pin)}"`,
      help,
    );
  }
}

/** An address that suits its use, as far as the name of the place shows it. */
function addressExample(place: string): string {
  const isRobot = /client_side|^Robot \w+\.addresses|rbt|robot_|clt/.test(place);
  if (place.endsWith("addr_space")) return isRobot ? "127.1.0-123.1-250/22" : "127.2.0-123.1-250:8080/22";
  return isRobot ? "127.0.0.1" : place.endsWith(".servers") ? "127.0.0.1:53" : "127.0.0.1:8080";
}

/** One message for all the values that the workload needs and lacks. */
export function reportPlaceholders({ placeholders, variables, reporter }: Context): void {
  const missing = [...placeholders.values()];
  if (missing.length === 0) return;
  const flags = missing.map(({ path, type, field }) => {
    const item = exampleOf({ ...field, type }) ?? "NAME";
    const holder = variables.find((variable) => path.startsWith(`${variable.path}.`))?.type;
    const example = type.startsWith("addr")
      ? addressExample(`${holder} ${path}`)
      : elementType(type) === null
        ? item
        : `[${item}]`;
    const isParam = variables.some((variable) => variable.path === path && variable.declaration.param);
    return isParam ? `${flagName(path)} ${shellWord(example)}` : `--set ${shellWord(`${path}=${example}`)}`;
  });
  const paths = missing.map(({ path }) => path).join(", ");
  const message =
    missing.length === 1 ? `${paths} has no value` : `${missing.length} values are not set: ${paths}`;
  reporter.error(
    "placeholder",
    missing[0]!.span,
    message,
    `edit the file, or add (with your own figures): ${flags.join(" ")}`,
  );
}
