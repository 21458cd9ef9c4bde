// Which points of a sweep are compared with which.
import { didYouMean } from "../../support/suggest.js";
import { UserError } from "../../support/user-error.js";
import type { JudgedSide, SidePair } from "../baseline/judge.js";
import { labelOf, type Varied } from "./vary.js";

/** The value that --baseline names, and the name that is varied over it. */
export interface BaselineValue {
  name: string;
  value: string;
}

/** Reads `VALUE` or `NAME=VALUE`. A string's quotes may be left out. */
export function findBaselineValue(text: string, varied: Varied[]): BaselineValue {
  const choices = varied
    .filter(({ values }) => values.length > 1)
    .flatMap(({ name, values }) => values.map((value) => ({ name, value })));
  if (choices.length === 0) {
    throw new UserError(
      "--baseline needs another value to compare it with",
      "vary two values or more, such as --vary env.BUILD=old,new",
    );
  }
  const spell = ({ name, value }: BaselineValue): string => `${name}=${value}`;
  const found = choices.filter(({ name, value }) =>
    [value, value.replace(/^"(.*)"$/s, "$1")].some((word) => text === word || text === `${name}=${word}`),
  );
  if (found.length === 1) return found[0]!;
  if (found.length > 1) {
    throw new UserError(
      `--baseline: more than one name has the value ${text}`,
      `write ${found.map(spell).join(" or ")}`,
    );
  }
  const values = choices.map(({ value }) => value);
  throw new UserError(
    `--baseline: "${text}" is not one of the varied values`,
    didYouMean(text, values) ?? `write one of ${values.join(", ")}`,
  );
}

/** In a grid, each point is compared with the one that has the baseline's value and is otherwise the same. */
export function pairPoints(
  points: { values: Record<string, string>; side: JudgedSide }[],
  { name, value }: BaselineValue,
): SidePair[] {
  const byLabel = new Map(points.map(({ values, side }) => [labelOf(values), side]));
  return points
    .filter(({ values }) => values[name] !== value)
    .map(({ values, side }) => ({ side, baseline: byLabel.get(labelOf({ ...values, [name]: value }))! }));
}
