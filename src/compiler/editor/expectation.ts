// What belongs at the cursor. The statement there is half typed, so its tokens are read, and not its tree.
import type { IToken, TokenType } from "chevrotain";
import { DISTRIBUTION_BUILTINS } from "../builtins/distributions.js";
import { BUILTINS } from "../builtins/table.js";
import { SCHEDULABLE, USABLE, WORKLOAD_BUILTINS } from "../builtins/workload.js";
import { drawnType } from "../evaluate/coerce.js";
import { heldType } from "../evaluate/scope.js";
import { NUMBER_TYPES } from "../evaluate/values.js";
import type { Field } from "../fields/field.js";
import { elementType, fieldOf, RECORD_TYPES } from "../fields/table.js";
import * as T from "../../lang/tokens.js";
import type { Analysis } from "./analysis.js";

export interface Expectation {
  /** Any of these. Null if it is not known. */
  types: readonly string[] | null;
  /** The field whose value this is. */
  field?: Field;
  /** The function and the parameter whose argument this is, as in `threshold.text`. */
  argument?: string;
}

/** By the name of the parameter, or of both the function and the parameter. */
const PARAMETER_TYPES: Record<string, readonly string[]> = {
  record: USABLE,
  phase: SCHEDULABLE,
  time: ["time"],
  condition: ["bool"],
  bench: ["Bench"],
  scheme: ["AddrScheme"],
  goal: ["Goal"],
  address: ["addr"],
  addresses: ["addr[]"],
  patterns: ["re[]"],
  list: ["[]"],
  ...alike(["int"], "n count port level"),
  ...alike(["float"], "objects share skew shape chance factor delta number"),
  ...alike(["string"], "text message file type zone namespace reason"),
  ...alike(NUMBER_TYPES, "min.value max.value"),
};

const RESULT_TYPES: Record<string, readonly string[]> = {
  ...alike(["int"], "int count clientHostCount Worker"),
  ...alike(["float"], "float"),
  ...alike(NUMBER_TYPES, "min max"),
  ...alike(["uniq_id"], "uniqId"),
  ...alike(["re"], "anyOf"),
  ...alike(["string[]"], "credentials"),
  ...alike(["addr"], "dynamicName"),
  ...alike(
    ["addr[]"],
    "robotAddrs serverAddrs proxyAddrs ipsToNames setAddrPort tracedHosts zoneDomains dynamize",
  ),
  ...alike(["[]"], "select"),
  ...alike(["int_distr"], "zipf"),
  ...alike(["pop_distr"], "popUnif popZipf popRecency"),
  system: [],
};

function alike(types: readonly string[], names: string): Record<string, readonly string[]> {
  return Object.fromEntries(names.split(" ").map((name) => [name, types]));
}

/** The types that a function may give: none for one that is a statement, and null if any. */
export function resultTypes(name: string): readonly string[] | null {
  if (Object.hasOwn(WORKLOAD_BUILTINS, name)) return [];
  const isDistribution = Object.hasOwn(DISTRIBUTION_BUILTINS, name);
  return RESULT_TYPES[name] ?? (isDistribution ? ["int_distr", "time_distr", "size_distr"] : null);
}

/** Whether a value of the first type may stand where the second is needed. `[]` is any list. */
export function fits(type: string, wanted: string): boolean {
  if (type === wanted || RECORD_TYPES.get(type)?.parent === wanted) return true;
  if (type === "int" && wanted === "float") return true;
  const [item, wantedItem] = [elementType(type), elementType(wanted)];
  if (item !== null && wantedItem !== null) return item === "" || wantedItem === "" || fits(item, wantedItem);
  const drawn = drawnType(wanted);
  return drawn !== undefined && fits(drawnType(type) ?? type, drawn === "int" ? "float" : drawn);
}

export const isOneOf = (token: IToken | undefined, ...types: TokenType[]): boolean =>
  token !== undefined && types.includes(token.tokenType);

/** The type and the field of the path, such as `p.goal`, that ends the tokens. */
export function pathEnding(
  tokens: IToken[],
  analysis: Analysis,
  offset: number,
): { type: string; field?: Field } {
  let start = tokens.length - 1;
  while (isOneOf(tokens[start - 1], T.Dot) && isOneOf(tokens[start - 2], T.Name)) start -= 2;
  const [root = "", ...steps] = tokens
    .slice(start)
    .filter(({ image }) => image !== ".")
    .map(({ image }) => image);
  const variable = analysis.variablesAt(offset).findLast(({ path }) => path === root);
  let field = analysis
    .recordsAt(offset)
    .map((type) => fieldOf(type, root))
    .find(Boolean);
  let type = field?.type ?? (variable ? heldType(variable) : "");
  for (const step of steps) {
    field = fieldOf(type, step);
    type = field?.type ?? "";
  }
  return { type, field };
}

/** The value that may follow the tokens of a statement. */
export function expectationAfter(statement: IToken[], analysis: Analysis, offset: number): Expectation {
  const frames: { whole: Expectation; now: Expectation; callee?: string; commas: number }[] = [];
  const open = (whole: Expectation, callee?: string): unknown =>
    frames.push({ whole, now: whole, callee, commas: 0 });
  open({ types: null });
  statement.forEach((token, at) => {
    const frame = frames.at(-1)!;
    const before = statement[at - 1];
    if (isOneOf(token, T.Equals)) {
      frame.now = targetOf(statement.slice(0, at), analysis, offset);
    } else if (isOneOf(token, T.OpenBracket)) {
      const items = frame.now.types?.flatMap((type) => [type, elementType(type) ?? type]);
      open({ ...frame.now, types: items && !items.includes("") ? items : null });
    } else if (isOneOf(token, T.OpenParen)) {
      const callee = isOneOf(before, T.Name) ? before!.image : undefined;
      open(callee ? argumentOf(callee, 0, frame.now) : frame.now, callee);
    } else if (isOneOf(token, T.CloseBracket, T.CloseParen) && frames.length > 1) {
      frames.pop();
    } else if (isOneOf(token, T.Comma)) {
      frame.now = frame.callee ? argumentOf(frame.callee, ++frame.commas, frames.at(-2)!.now) : frame.whole;
    } else if (isOneOf(token, T.Colon)) {
      frame.now = { types: ["float"] };
    } else if (isOneOf(token, T.Every)) {
      frame.now = { types: ["Goal"] };
    } else if (isOneOf(token, T.Operator)) {
      frame.now = {
        types: token.image === "**" ? ["int"] : /^[*/%^<>]=?$/.test(token.image) ? NUMBER_TYPES : null,
      };
    }
  });
  return frames.at(-1)!.now;
}

function targetOf(target: IToken[], analysis: Analysis, offset: number): Expectation {
  const isList = isOneOf(target.at(-2), T.CloseBracket);
  if (isList || isOneOf(target.at(-2), T.Name))
    return { types: [(target.at(isList ? -4 : -2)?.image ?? "") + (isList ? "[]" : "")] };
  const { type, field } = pathEnding(target, analysis, offset);
  return { types: type ? [type, ...(field?.alsoTakes ? [field.alsoTakes] : [])] : null, field };
}

function argumentOf(callee: string, at: number, result: Expectation): Expectation {
  const parameters = BUILTINS.get(callee)?.parameters ?? [];
  const parameter = parameters[at] ?? (parameters.at(-1)?.endsWith("...") ? parameters.at(-1)! : "");
  const name = parameter.replace(/\W/g, "");
  const argument = `${callee}.${name}`;
  const drawn = result.types?.map(drawnType).find(Boolean);
  const own = drawn ? [drawn === "int" ? "float" : drawn] : NUMBER_TYPES;
  const types =
    PARAMETER_TYPES[argument] ??
    PARAMETER_TYPES[name] ??
    (Object.hasOwn(DISTRIBUTION_BUILTINS, callee) ? own : null);
  // use() and schedule() take lists too.
  return {
    types: parameter.endsWith("...") && types ? types.flatMap((type) => [type, `${type}[]`]) : types,
    argument,
  };
}
