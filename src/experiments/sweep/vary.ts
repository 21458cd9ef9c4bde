import { UserError } from "../../support/user-error.js";
import { variableOf } from "../series/before-each.js";

const MOST_POINTS = 1000;
const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}" };

export interface Varied {
  name: string;
  values: string[];
}

/** Reads the values of `--vary`, each `NAME=V1,V2`. */
export function parseVaried(texts: string[]): Varied[] {
  const varied = texts.map(parseOne);
  const twice = repeated(varied, ({ name }) => variableOf(name));
  if (twice)
    throw new UserError(`--vary: ${twice.name} is varied twice`, "list all its values in one --vary");
  const points = varied.reduce((product, { values }) => product * values.length, 1);
  if (points <= MOST_POINTS) return varied;
  throw new UserError(
    `--vary: the grid has ${points} points`,
    `keep it to ${MOST_POINTS}, or split the sweep`,
  );
}

/** Every combination of values. The first name changes fastest. */
export function gridOf(varied: Varied[]): Record<string, string>[] {
  return varied.reduce<Record<string, string>[]>(
    (points, { name, values }) =>
      values.flatMap((value) => points.map((point) => ({ ...point, [name]: value }))),
    [{}],
  );
}

export function labelOf(values: Record<string, string>): string {
  return Object.entries(values)
    .map(([name, value]) => `${name}=${value}`)
    .join(" ");
}

function repeated<Item>(items: Item[], keyOf: (item: Item) => string): Item | undefined {
  const keys = items.map(keyOf);
  return items.find((_, at) => keys.indexOf(keys[at]!) < at);
}

function parseOne(text: string): Varied {
  const [, name, list] = /^\s*([A-Za-z_][\w.-]*)\s*=(.*)$/s.exec(text) ?? [];
  if (name === undefined) {
    throw new UserError(`--vary: "${text}" is not NAME=V1,V2`, "write one such as --vary peak=100,200,400");
  }
  const values = splitValues(list!, `--vary ${name}`);
  if (values.includes("")) {
    throw new UserError(
      `--vary ${name}: a value is empty`,
      'remove the stray comma, or write "" for empty text',
    );
  }
  const twice = repeated(values, String);
  if (twice === undefined) return { name, values };
  throw new UserError(`--vary ${name}: ${twice} is listed twice`, "to run a value again, use --repeat");
}

/** Splits at the commas that are outside brackets and quotes. */
function splitValues(list: string, place: string): string[] {
  const values = [""];
  const awaited: string[] = [];
  const unbalanced = (sign: string): UserError =>
    new UserError(
      `${place}: ${sign} is not matched in ${list}`,
      "close each bracket and quote, and quote the whole argument so that the shell keeps them",
    );
  for (const [piece] of list.matchAll(/"(?:\\.|[^"\\])*"|'[^']*'|./gsu)) {
    if (piece === "," && awaited.length === 0) {
      values.push("");
      continue;
    }
    if (Object.hasOwn(CLOSERS, piece)) awaited.push(piece);
    else if (/^["')\]}]$/.test(piece) && CLOSERS[awaited.pop() ?? ""] !== piece) throw unbalanced(piece);
    values[values.length - 1] += piece;
  }
  if (awaited.length > 0) throw unbalanced(awaited.at(-1)!);
  return values.map((value) => value.trim());
}
