import { bodyOf, type Body } from "../../model/objects/body.js";
import { editionOf, type Edition } from "../../model/objects/edition.js";
import { HEADER } from "../../model/objects/header-names.js";
import { resolveRanges } from "../../model/objects/ranges.js";
import { HeaderList, listReplyHeaders } from "../../model/objects/reply-headers.js";
import { MOVED, type UrlSpace } from "../../model/objects/url-space.js";
import type { Request } from "../../model/requests/request.js";
import { CONFIRMED, NO_ID, orderIn, xactIn } from "../../model/requests/xact-id.js";
import type { Sequel } from "../../model/traffic.js";
import type { ViolationCode } from "../../results/codes.js";
import { excerpt } from "../../support/text.js";
import { accepts } from "../http/codings.js";
import type { Head } from "../http/head.js";
import { FINGERPRINT } from "../origin/protocol.js";
import { CodedCheck, DECODERS } from "./coded-check.js";
import { changedHeader, checkHeaders, missingHeader } from "./header-check.js";
import type { BodyCheck, Problem } from "./problem.js";
import { rangeCheckFor } from "./range-check.js";
import { SliceCheck } from "./slice-check.js";
import { hasExpired, SLACK_SECONDS, staleness } from "./staleness.js";

/** A body is read on to this far past the object's size, so that one bad reply does not cost a connection. */
const SURPLUS_LIMIT = 2 ** 20;

export type Source = "origin" | "cache" | "revalidated" | "unknown";

/** What was asked, as far as the check needs to know. Dates are on the origin's clock, in seconds. */
export interface Asked {
  request: Request;
  id: string;
  acceptEncoding: string | undefined;
  sentBadPassword: boolean;
  date: number;
  /** Before this, no cache can have held any of the run's URLs. */
  urlsBornAt: number;
}

const expected = new HeaderList();

/** Judges one reply against what the origin must have sent. */
export class ReplyCheck {
  readonly status: number;
  source: Source = "unknown";
  sequel: Sequel = "nothing";
  violation: { code: ViolationCode; detail: string } | null = null;
  /** Whether the origin was ordered to cut this reply, perhaps by a request that ours was collapsed with. */
  cutOrdered = false;
  /** Body bytes so far. */
  bytes = 0;
  private problem: Problem | null = null;
  /** Whether a reply that claims to hold the object lacks both headers that only the origin makes. */
  private bare = false;
  private bodyCheck: BodyCheck | null = null;

  constructor(
    private readonly space: UrlSpace,
    private readonly asked: Asked,
    head: Head,
  ) {
    this.status = head.status;
    const idProblem = this.identify(head);
    this.problem = this.checkHead(head, idProblem);
  }

  /** False once the body has gone past the limit, and should be read no further. */
  take(data: Buffer, start: number, end: number): boolean {
    this.bytes += end - start;
    this.bodyCheck?.take(data, start, end);
    if (this.bytes <= this.asked.request.object.size + SURPLUS_LIMIT) return true;
    this.bodyCheck = null;
    this.bare = false;
    this.problem = { code: "body-too-long", detail: `the body went on to 1 MB past the object's end` };
    return false;
  }

  /** A wrong body says more than the wrong headers that come with it, so it goes first. */
  verdict(complete: boolean): Problem | null {
    const ofBody = this.bodyCheck?.verdict(complete);
    if (!this.bare || ofBody?.code === "wrong-object") return ofBody ?? this.problem;
    const detail = "the reply has none of the origin's headers";
    return { code: ofBody || this.bytes === 0 ? "foreign-reply" : "missing-header", detail };
  }

  private identify(head: Head): Problem | null {
    const { id } = this.asked;
    const echoed = head.get(HEADER.xact);
    if (echoed === undefined) return missingHeader(HEADER.xact);
    if (echoed === NO_ID || echoed === NO_ID + CONFIRMED) return null;
    if (echoed === id) this.source = "origin";
    else if (echoed === id + CONFIRMED) this.source = this.status === 304 ? "origin" : "revalidated";
    else if (xactIn(echoed) >= 0) this.source = "cache";
    else return changedHeader(head, HEADER.xact, "a request's id");
    // A cut copy that was stored, and is served again, is the cache's own fault.
    this.cutOrdered =
      orderIn(echoed) === "abort" && head.number(HEADER.made) / 1000 > this.asked.date - SLACK_SECONDS;
    return null;
  }

  private checkHead(head: Head, idProblem: Problem | null): Problem | null {
    const { status } = this;
    const { request, sentBadPassword } = this.asked;
    if (sentBadPassword && (status === 407 || status === 403)) return null;
    if (sentBadPassword && status < 400) return { code: "auth-bypassed", detail: `the status is ${status}` };
    if (status === 200 || status === 206) return this.checkObject(head, idProblem);
    if (status === 304) return this.checkNotModified();
    if (status === 302 && !idProblem) return this.checkRedirect(head);
    if (status === 416 && request.range !== null) {
      const satisfiable = resolveRanges(request.range, request.object.size)!.length > 0;
      return satisfiable ? { code: "wrong-range", detail: `416 answered ${request.range}` } : null;
    }
    const detail = `the status line is ${excerpt(head.text.slice(0, head.lineEnd))}`;
    if (status === 407) return { code: "auth-refused", detail };
    if (status < 400) return { code: "foreign-reply", detail };
    const refusedByOrigin = this.source === "origin" && (status === 400 || head.has(FINGERPRINT));
    return { code: refusedByOrigin ? "bad-request" : "error-status", detail };
  }

  private checkObject(head: Head, idProblem: Problem | null): Problem | null {
    const { space, asked, status } = this;
    const { object, method } = asked.request;
    const made = head.number(HEADER.made);
    const madeAt = made > 0 ? made / 1000 : asked.date;
    const edition = editionOf(
      space.catalog,
      object,
      madeAt,
      object.cachable && (method === "GET" || method === "HEAD"),
    );
    const body = bodyOf(space, object, edition.version);
    const unreadable = this.planBodyCheck(head, body);

    this.bare = made === -1 && !head.has(HEADER.xact);
    if (unreadable ?? idProblem) return unreadable ?? idProblem;
    if (!(made > 0))
      return made === -1 ? missingHeader(HEADER.made) : changedHeader(head, HEADER.made, "a time");
    if (this.source === "cache" || this.source === "revalidated") this.judgeCached(head, edition, madeAt);
    if (status === 200 && method === "GET") this.sequel = "links";
    listReplyHeaders(expected, space, object, edition, status === 200 ? body : null);
    return checkHeaders(head, expected, this.source === "origin");
  }

  private planBodyCheck(head: Head, body: Body): Problem | null {
    const { request, acceptEncoding } = this.asked;
    const coding = head.get(HEADER.contentEncoding)?.toLowerCase() ?? "identity";
    const coded = coding !== "identity";
    if (coded && (this.status === 206 || !accepts(acceptEncoding, coding) || !DECODERS.has(coding))) {
      return {
        code: "wrong-variant",
        detail: `the coding is ${excerpt(coding)}, for ${excerpt(acceptEncoding ?? "identity")}`,
      };
    }
    if (this.status === 206) {
      if (request.range === null)
        return { code: "wrong-range", detail: "206 answered a request for the whole object" };
      const check = rangeCheckFor(head, body, resolveRanges(request.range, body.size)!);
      if ("code" in check) return check;
      this.bodyCheck = check;
    } else if (request.method !== "HEAD") {
      this.bodyCheck = coded ? new CodedCheck(body, coding) : new SliceCheck(body, 0, body.size);
    } else if (!coded && ![-1, body.size].includes(head.number(HEADER.contentLength))) {
      return changedHeader(head, HEADER.contentLength, String(body.size));
    }
    return null;
  }

  private judgeCached(head: Head, edition: Edition, madeAt: number): void {
    const { request, date } = this.asked;
    if (!request.object.cachable) {
      this.violation = { code: "cached-private", detail: "the origin marked this reply private" };
    } else if (this.source === "revalidated") {
      return;
    } else if (request.type === "Reload") {
      this.violation = { code: "hit-on-reload", detail: "the origin never saw this request" };
    } else if (hasExpired(edition, madeAt, date) !== false) {
      const dated = (): number => Date.parse(head.get(HEADER.date) ?? "") / 1000;
      const detail = staleness(this.space.catalog, request.object, edition, madeAt, date, dated);
      if (detail) this.violation = { code: "stale-reply", detail };
    }
  }

  private checkNotModified(): Problem | null {
    const { request, date, urlsBornAt } = this.asked;
    const { type, object } = request;
    if (type === "Ims304" || type === "Inm304") return null;
    if (type !== "Ims200") {
      const detail =
        type === "Inm200" ? "the request named an ETag that never existed" : "the request had no condition";
      return { code: "wrong-304", detail };
    }
    // A cache that holds the edition before this one is right to say 304, for as long as that is fresh.
    const { modified } = editionOf(this.space.catalog, object, date);
    if (!object.cachable || modified <= urlsBornAt || this.source === "origin") {
      return { code: "wrong-304", detail: "the object changed after the date in the request" };
    }
    const lastMade = modified - 0.001;
    if (hasExpired(editionOf(this.space.catalog, object, lastMade), lastMade, date) !== false) {
      this.violation = { code: "stale-reply", detail: "a 304 vouched for an outdated copy" };
    }
    return null;
  }

  private checkRedirect(head: Head): Problem | null {
    const { request } = this.asked;
    const location = head.get(HEADER.location);
    if (request.order !== "redirect")
      return { code: "wrong-redirect", detail: "the origin did not redirect this request" };
    if (location === undefined) return missingHeader(HEADER.location);
    // A reverse proxy may make the location absolute.
    if (location.replace(/^https?:\/\/[^/]*/, "") !== this.space.pathOf(request.object) + MOVED) {
      return { code: "wrong-redirect", detail: `Location is ${excerpt(location)}` };
    }
    this.sequel = "redirect";
    return null;
  }
}
