import { bodyOf, type ComputedBody } from "../../model/objects/body.js";
import { representationOf, type Representation } from "../../model/objects/representation.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import type { WebObject } from "../../model/objects/web-object.js";
import type { BodyCheck, ReplyProblem } from "./problem.js";

/** So many bytes tell one version from another, also after the head of a multipart body's first part. */
const TELLING_BYTES = 1024;
const MOST_VERSIONS = 4096;

/** Checks a body whose version is not known, because X-Made was removed. It must be one that the origin has had. */
export class VersionSearch implements BodyCheck {
  /** The version that the body matched, or the newest while there is none. */
  representation: Representation;
  private opening = Buffer.alloc(0);
  private check: BodyCheck | null = null;

  /** The versions lie between the dates `since` and `until`. */
  constructor(
    private readonly space: UrlSpace,
    private readonly object: WebObject,
    private readonly since: number,
    until: number,
    private readonly checkOf: (body: ComputedBody) => BodyCheck,
  ) {
    this.representation = representationOf(space.objectModel, object, until);
  }

  take(data: Buffer, start: number, end: number): void {
    if (this.check) return this.check.take(data, start, end);
    const stop = Math.min(end, start + TELLING_BYTES - this.opening.length);
    this.opening = Buffer.concat([this.opening, data.subarray(start, stop)]);
    if (this.opening.length < TELLING_BYTES) return;
    this.check = this.search();
    this.check.take(data, stop, end);
  }

  verdict(complete: boolean): ReplyProblem | null {
    return (this.check ??= this.search()).verdict(complete);
  }

  private search(): BodyCheck {
    const { space, object, opening } = this;
    let closest: BodyCheck | undefined;
    for (let tried = 0, { representation } = this; tried < MOST_VERSIONS; tried++) {
      const check = this.checkOf(bodyOf(space, object, representation.version));
      check.take(opening, 0, opening.length);
      const problem = check.verdict(false);
      if (!problem) {
        this.representation = representation;
        return check;
      }
      // A damaged body is best described against the version that its stamp names.
      if (!closest || closest.verdict(false)!.code === "wrong-object") closest = check;
      if (representation.since <= Math.max(1, this.since)) break;
      representation = representationOf(space.objectModel, object, representation.since - 0.001);
    }
    return closest!;
  }
}
