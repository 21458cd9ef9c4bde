import { EOF, type IToken, type TokenType } from "chevrotain";
import { joinSpans, type Span } from "./source.js";
import type { Expression, Statement } from "./syntax.js";
import * as T from "./tokens.js";

/** The token at an offset from some place in the stream. */
export type Peek = (offset: number) => IToken;

export function startsLine(previous: IToken, token: IToken): boolean {
  const [before, after] = [T.tokenSpan(previous), T.tokenSpan(token)];
  return before.source !== after.source || before.source.text.slice(before.end, after.start).includes("\n");
}

/** The number of tokens in `Type name` or `Type[] name` at `from`, or 0. */
export function declaratorLength(peek: Peek, from = 0): number {
  const fits = (...types: TokenType[]): boolean =>
    types.every((type, at) => peek(from + at).tokenType === type);
  return fits(T.Name, T.Name) ? 2 : fits(T.Name, T.OpenBracket, T.CloseBracket, T.Name) ? 4 : 0;
}

/** `param` is a keyword only before a declaration, so that it stays free as a name. */
export function isParam(peek: Peek): boolean {
  return peek(0).image === "param" && declaratorLength(peek, 1) > 0;
}

/** Whether a statement plainly starts here: a declaration, an assignment, an `if`, `use()` or `schedule()`. */
export function startsStatement(peek: Peek): boolean {
  if (peek(0).tokenType === T.If || declaratorLength(peek) > 0) return true;
  if (/^(use|schedule)$/.test(peek(0).image)) return true;
  let at = 0;
  while (peek(at).tokenType === T.Name && peek(at + 1).tokenType === T.Dot && at < 20) at += 2;
  return peek(at).tokenType === T.Name && peek(at + 1).tokenType === T.Equals;
}

/** The length of a broken statement whose mistake is at `failedAt`: up to its `;`, or to the next statement. */
export function brokenStatementLength(peek: Peek, failedAt: number): number {
  let braces = 0;
  for (let at = 0; ; at++) {
    const { tokenType } = peek(at);
    const past = at >= failedAt && at > 0;
    if (tokenType === EOF || (past && braces <= 0 && tokenType === T.CloseBrace)) return at;
    if (past && braces <= 0 && startsLine(peek(at - 1), peek(at))) {
      if (startsStatement((offset) => peek(at + offset))) return at;
    }
    if (tokenType === T.OpenBrace) braces++;
    if (tokenType === T.CloseBrace) braces--;
    if (at >= failedAt && braces <= 0 && tokenType === T.Semicolon) return at + 1;
  }
}

/** What a broken statement meant to declare or set, so that later uses of it raise no more errors. */
export function recoverStatement(peek: Peek, span: Span): Statement {
  const word = (at: number): { text: string; span: Span } => ({
    text: peek(at).image,
    span: T.tokenSpan(peek(at)),
  });
  const value: Expression = { kind: "invalid", span };
  const param = isParam(peek);
  const from = param ? 1 : 0;
  const length = declaratorLength(peek, from);
  if (length > 0) {
    const type = { ...word(from), text: peek(from).image + (length > 2 ? "[]" : "") };
    return { kind: "declaration", param, type, name: word(from + length - 1), value, span };
  }
  if (peek(0).tokenType !== T.Name) return { kind: "invalid", span };
  let target: Expression = { kind: "name", name: peek(0).image, span: word(0).span };
  let at = 1;
  for (; peek(at).tokenType === T.Dot && peek(at + 1).tokenType === T.Name; at += 2) {
    target = { kind: "member", owner: target, field: word(at + 1), span: joinSpans(span, word(at + 1).span) };
  }
  return peek(at).tokenType === T.Equals
    ? { kind: "assignment", target, value, span }
    : { kind: "invalid", span };
}

export function describeToken({ tokenType, image }: IToken): string {
  if (tokenType === EOF) return "the end of the text";
  const shown = image.length > 30 ? `${image.slice(0, 27)}...` : image;
  return tokenType === T.DoubleQuoted || tokenType === T.SingleQuoted ? shown : `"${shown}"`;
}

/** The likely cause of a syntax error at `token`. */
export function syntaxHelp(previous: IToken, token: IToken): string | undefined {
  const isValue = (type: TokenType): boolean =>
    [T.Name, T.Numeral, T.DoubleQuoted, T.SingleQuoted].includes(type);
  if (previous.image === "%") return "write the percent sign with no space before it, as in 80%";
  if (previous.tokenType === T.Else && token.tokenType === T.If) return "write else { if ... }";
  if (previous.tokenType === T.Numeral && token.image.startsWith(".")) {
    return "an address goes in single quotes, such as '127.0.0.1:8080'";
  }
  if (
    [T.BoolLiteral, T.ExpiryBase, T.Do, T.Every, T.Then].includes(token.tokenType) &&
    previous.tokenType === T.Name
  ) {
    return `${token.image} is a reserved word`;
  }
  if (token.tokenType === T.Colon) return 'fields are set with =, as in: kind = "page";';
  if (isValue(previous.tokenType) && isValue(token.tokenType)) return "is a comma or an operator missing?";
  return undefined;
}
