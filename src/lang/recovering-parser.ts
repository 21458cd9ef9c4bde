import {
  defaultParserErrorProvider,
  EmbeddedActionsParser,
  EOF,
  type IParserErrorMessageProvider,
  type IRecognitionException,
  isRecognitionException,
  type IToken,
  type ParserMethod,
} from "chevrotain";
import type { Reporter } from "./diagnostics.js";
import { LIMITS } from "./limits.js";
import * as recovery from "./recovery.js";
import { joinSpans, type Span } from "./source.js";
import type { Statement } from "./syntax.js";
import * as T from "./tokens.js";

const errorMessageProvider: IParserErrorMessageProvider = {
  ...defaultParserErrorProvider,
  buildMismatchTokenMessage: ({ expected }) => expected.LABEL ?? expected.name,
  buildNoViableAltMessage: ({ customUserDescription }) => customUserDescription ?? "something else",
};

/**
 * What the grammar does about mistakes. It recovers by whole statements rather than by chevrotain's token insertion, which keeps
 * one mistake to one message.
 */
export abstract class RecoveringParser extends EmbeddedActionsParser {
  protected reporter!: Reporter;
  protected text!: Span;
  private nesting = 0;
  /** False once a brace lacks its partner, after which statements may sit in the wrong block. */
  balanced = true;
  protected abstract readonly statement: ParserMethod<[], Statement>;
  protected readonly peek: recovery.Peek = (offset) => this.LA(offset + 1);

  constructor(validate: boolean) {
    super(T.VOCABULARY, { maxLookahead: 1, skipValidations: !validate, errorMessageProvider });
  }

  start(tokens: IToken[], text: Span, reporter: Reporter): this {
    this.input = tokens;
    this.text = text;
    this.reporter = reporter;
    this.nesting = 0;
    this.balanced = true;
    return this;
  }

  protected statementsInto(body: Statement[], inBlock: boolean): void {
    if (this.RECORDING_PHASE) return this.MANY(() => this.SUBRULE(this.statement));
    for (let next = this.LA(1); next.tokenType !== EOF; next = this.LA(1)) {
      if (next.tokenType === T.CloseBrace && inBlock) return;
      if (next.tokenType === T.CloseBrace)
        this.unbalanced(next, "this } has no matching {", "remove it, or add its {");
      if (next.tokenType === T.CloseBrace || next.tokenType === T.Semicolon) this.position++;
      else body.push(this.statementOrSalvage());
    }
  }

  private statementOrSalvage(): Statement {
    const start = this.position;
    try {
      return this.SUBRULE(this.statement);
    } catch (error) {
      const read = this.position - start;
      this.complain(this.expectation(error), read);
      this.position = start;
      const first = this.LA(1);
      const length = Math.max(1, recovery.brokenStatementLength(this.peek, read));
      const statement = recovery.recoverStatement(
        this.peek,
        joinSpans(T.tokenSpan(first), T.tokenSpan(this.LA(length))),
      );
      this.position += length;
      return statement;
    }
  }

  /** Takes the `;`. Where it is plainly just missing, says so and keeps the statement. */
  protected endStatement(first: IToken, expected: string): Span {
    const [last, next] = this.RECORDING_PHASE ? [] : [this.LA(0), this.LA(1)];
    const ends =
      next &&
      (next.tokenType === EOF || next.tokenType === T.CloseBrace || recovery.startsStatement(this.peek));
    if (last && ends && expected !== '"="' && last.tokenType !== T.InvalidToken) {
      const { source, end } = T.tokenSpan(last);
      if (this.balanced)
        this.reporter.error("syntax", { source, start: end, end }, 'missing ";"', "end the statement with ;");
    } else {
      this.OR9({ ERR_MSG: expected, DEF: [{ ALT: () => this.CONSUME(T.Semicolon) }] });
    }
    return this.ACTION(() => this.since(first));
  }

  protected unbalanced(brace: IToken, message: string, help: string): void {
    this.balanced = false;
    this.reporter.error("syntax", T.tokenSpan(brace), message, help);
  }

  protected expectation(error: unknown): string {
    if (!isRecognitionException(error as Error)) throw error;
    return (error as IRecognitionException).message;
  }

  /** Reports the next token, unless the lexer has reported it or one of the `read` before it. */
  protected complain(expected: string, read: number): void {
    for (let back = -read; back <= 0; back++) if (this.peek(back).tokenType === T.InvalidToken) return;
    const [previous, token] = [this.LA(0), this.LA(1)];
    const last = previous.tokenType === EOF ? this.text : T.tokenSpan(previous);
    const lineEnded = token.tokenType === EOF || (read > 0 && recovery.startsLine(previous, token));
    const span = lineEnded ? { ...last, start: last.end } : T.tokenSpan(token);
    const message = `expected ${expected}, but found ${recovery.describeToken(token)}`;
    this.reporter.error("syntax", span, message, recovery.syntaxHelp(previous, token));
  }

  protected nested<Result>(parse: () => Result): Result {
    try {
      if (++this.nesting > LIMITS.nesting) {
        this.reporter.error(
          "limit",
          T.tokenSpan(this.LA(0)),
          `brackets nest deeper than the limit of ${LIMITS.nesting}`,
        );
      }
      return parse();
    } finally {
      this.nesting--;
    }
  }

  protected since(first: IToken): Span {
    return joinSpans(T.tokenSpan(first), T.tokenSpan(this.LA(0)));
  }

  // chevrotain keeps its place in the stream in a field that its types leave out.
  private get position(): number {
    return (this as unknown as { currIdx: number }).currIdx;
  }

  private set position(index: number) {
    (this as unknown as { currIdx: number }).currIdx = index;
  }
}
