import { joinSpans, type Span } from "./source.js";
import type { Expression } from "./syntax.js";

/** An expression as the grammar reads it: operands and operators in a row. */
export type Term = Expression | { kind: "prefix" | "infix"; operator: string; span: Span };

const INFIX = [["..", "**"], ["||"], ["&&"], ["^^"], [], ["==", "!="], ["<", "<=", ">", ">="], ["+", "-"]];
const NOT = 4;
const SIGN = 7;

/** Higher binds tighter. `*`, `/`, `%` and `^` share the top level. */
function levelOf({ kind, operator }: { kind: string; operator: string }): number {
  if (kind === "prefix") return operator === "!" ? NOT : SIGN;
  const level = INFIX.findIndex((operators) => operators.includes(operator));
  return level < 0 ? INFIX.length : level;
}

/** Builds the tree by shunting, without recursion. Every operator associates to the left. */
export function applyPrecedence(terms: Term[]): Expression {
  const operands: Expression[] = [];
  const pending: { kind: string; operator: string; span: Span; level: number }[] = [];
  const reduce = (level: number): void => {
    while (pending.length > 0 && pending.at(-1)!.level >= level) {
      const { kind, operator, span } = pending.pop()!;
      const right = operands.pop()!;
      const left = kind === "infix" ? operands.pop()! : null;
      operands.push(
        left
          ? { kind: "binary", operator, left, right, span: joinSpans(left.span, right.span) }
          : { kind: "unary", operator, operand: right, span: joinSpans(span, right.span) },
      );
    }
  };
  for (const term of terms) {
    if (term.kind === "infix") {
      reduce(levelOf(term));
      pending.push({ ...term, level: levelOf(term) });
    } else if (term.kind === "prefix") {
      // In `8 / -2 / 2` the sign must not reach past the operator that it follows.
      pending.push({ ...term, level: Math.max(levelOf(term), pending.at(-1)?.level ?? 0) });
    } else {
      operands.push(term as Expression);
    }
  }
  reduce(0);
  return operands[0]!;
}
