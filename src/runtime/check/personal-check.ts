import { STAMP_BYTES, type ComputedBody } from "../../model/objects/body.js";
import { USER_LINE_BYTES, userInLine } from "../../model/objects/users.js";
import type { CheckOf } from "./body-check.js";
import type { BodyCheck, ReplyProblem } from "./problem.js";

const OPENING_BYTES = STAMP_BYTES + USER_LINE_BYTES;

/** Checks a personal page against the user that it names. `judge` is asked if that is not the one who asked. */
export class PersonalCheck implements BodyCheck {
  private opening = "";
  private check: BodyCheck | null = null;
  private named: number | null = null;

  constructor(
    private readonly body: ComputedBody,
    private readonly user: number,
    private readonly checkOf: CheckOf,
    private readonly judge: (named: number) => ReplyProblem | null,
  ) {}

  get namesOwnUser(): boolean {
    return this.named === this.user;
  }

  take(data: Buffer, start: number, end: number): void {
    if (this.check) return this.check.take(data, start, end);
    const rest = Math.min(end, start + OPENING_BYTES - this.opening.length);
    this.opening += data.toString("latin1", start, rest);
    if (this.opening.length === OPENING_BYTES) (this.check = this.begin()).take(data, rest, end);
  }

  verdict(complete: boolean): ReplyProblem | null {
    // Part of a user's line tells nothing.
    if (!this.check && !complete) return null;
    const problem = (this.check ??= this.begin()).verdict(complete);
    if (problem || this.namesOwnUser) return problem;
    return this.judge(this.named!);
  }

  private begin(): BodyCheck {
    const { opening } = this;
    this.named = userInLine(opening.slice(STAMP_BYTES));
    const check = this.checkOf(this.body.forUser(this.named ?? this.user));
    check.take(Buffer.from(opening, "latin1"), 0, opening.length);
    return check;
  }
}
