// The ranges inside strings and addresses, such as u[1-3] and 10.0.1-4.1.
import { CompileError } from "../../lang/diagnostics.js";
import { LIMITS } from "../../lang/limits.js";
import { checkRangeSize } from "./values.js";

/** A fixed text, or a run of numbers. */
export type RangePart = string | { from: number; to: number; radix?: number };

/** Every combination, the rightmost piece varying fastest. */
export function combinations(pieces: RangePart[]): string[] {
  const runs = pieces.filter((piece) => typeof piece !== "string");
  if (runs.some(({ from, to }) => from > to)) {
    throw new CompileError("bad-value", "this range runs backwards", "put the smaller number first");
  }
  const count = runs.reduce((product, { from, to }) => product * (to - from + 1), 1);
  checkRangeSize(Number.isNaN(count) ? Infinity : count);
  if (count * pieces.length > 20 * LIMITS.rangeItems) checkRangeSize(Infinity);
  return pieces.reduce(
    (heads: string[], piece) => {
      if (typeof piece === "string") return heads.map((head) => head + piece);
      const tails = Array.from({ length: piece.to - piece.from + 1 }, (_, at) =>
        (piece.from + at).toString(piece.radix),
      );
      const all: string[] = [];
      for (const head of heads) for (const tail of tails) all.push(head + tail);
      return all;
    },
    [""],
  );
}

/** Splits `u[1-3]x` at its ranges, and drops the backslashes of escapes. */
export function splitAtRanges(raw: string): RangePart[] {
  const pieces: RangePart[] = [""];
  for (const [text, escaped, from, to] of raw.matchAll(/\\(.)|\[(\d+)-(\d+)\]|[^\\[]+|./gs)) {
    if (from === undefined) pieces.push((pieces.pop() as string) + (escaped ?? text));
    else pieces.push({ from: Number(from), to: Number(to) }, "");
  }
  return pieces;
}
