import { isStamp, namesSameObject, STAMP_BYTES, type ComputedBody } from "../../model/objects/body.js";
import { excerpt } from "../../support/text.js";
import type { BodyCheck, ReplyProblem } from "./problem.js";

/** So many wrong bytes in a stamp are damage; more are some other text. */
const DAMAGED_STAMP_BYTES = 3;
const OTHER_VERSION: ReplyProblem = {
  code: "wrong-object",
  detail: "the body is another version of this object, not the one that the headers name",
};

/** Compares every byte with a stretch of the object, and on a difference works out what came instead. */
export class SliceCheck implements BodyCheck {
  private position: number;
  /** The position of the first byte that is wrong or surplus; -1 while there is none. */
  private wrongAt = -1;
  /** After a difference inside the stamp: the first bytes as they came. */
  private opening = "";

  constructor(
    private readonly body: ComputedBody,
    private readonly first: number,
    private readonly end: number,
  ) {
    this.position = first;
  }

  take(data: Buffer, start: number, end: number): void {
    const { position } = this;
    this.position += end - start;
    if (this.wrongAt < 0) {
      if (this.position <= this.end && this.body.matches(position, data, start, end)) return;
      this.wrongAt = position + this.countMatching(position, data, start, end);
      if (position < STAMP_BYTES) this.opening = this.body.head.slice(0, position);
    }
    if (this.first === 0 && position < STAMP_BYTES) {
      this.opening += data.toString("latin1", start, Math.min(end, start + STAMP_BYTES - position));
    }
  }

  verdict(complete: boolean): ReplyProblem | null {
    const { wrongAt, first, end, position } = this;
    if (wrongAt < 0) {
      if (!complete || position === end) return null;
      return { code: "short-body", detail: `${position - first} of ${end - first} bytes came` };
    }
    const stranger = first === 0 && wrongAt < STAMP_BYTES ? this.identifyOpening() : null;
    if (stranger) return stranger;
    if (wrongAt >= end) return { code: "body-too-long", detail: `more than ${end - first} bytes came` };
    return { code: "corrupt-body", detail: `byte ${wrongAt} of ${this.body.size} differs` };
  }

  private identifyOpening(): ReplyProblem | null {
    const { opening, body } = this;
    const another: ReplyProblem = { code: "wrong-object", detail: `the body is stamped ${excerpt(opening)}` };
    if (isStamp(opening)) return namesSameObject(opening, body.head) ? OTHER_VERSION : another;
    const differing = [...opening].filter(
      (character, at) => at < body.size && character !== body.head[at],
    ).length;
    // An object can be shorter than its stamp.
    const isCutStamp = opening.length < STAMP_BYTES && /^[\da-f]+$/.test(opening);
    if (isCutStamp && (differing > 1 || opening.length !== body.size)) return another;
    if (differing <= DAMAGED_STAMP_BYTES) return null;
    return { code: "foreign-reply", detail: `the body starts with ${excerpt(opening)}` };
  }

  private countMatching(position: number, data: Buffer, start: number, end: number): number {
    let low = 0;
    for (let high = Math.min(end - start, this.end - position); low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.body.matches(position, data, start, start + middle)) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
