// Judges the replies that do not hold the object: a 304, a redirect, and a status that the origin would not give.
import { unsupportedChallenge } from "../../http/challenges.js";
import type { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { completeLength, resolveRanges } from "../../http/ranges.js";
import { representationOf } from "../../model/objects/representation.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import type { WebObject } from "../../model/objects/web-object.js";
import type { WorkloadRequest } from "../../model/requests/workload-request.js";
import { excerpt } from "../../support/text.js";
import { missingHeader } from "./header-check.js";
import type { HeaderPolicy } from "./header-policy.js";
import type { ReplyProblem, SentRequest } from "./problem.js";
import { hasExpired } from "./staleness.js";

/** A violation, and no error: the reply is valid. */
const OUTDATED_304 = { code: "stale-reply", detail: "a 304 confirmed an outdated copy" } as const;

/** `firstHand` says that the origin made the reply for this very request. */
export function checkNotModified(
  { objectModel }: UrlSpace,
  asked: SentRequest,
  firstHand: boolean,
): ReplyProblem | typeof OUTDATED_304 | null {
  const { semantics, object } = asked.request;
  if (semantics.answer === "not-modified") return null;
  if (semantics.validator !== "date") {
    const detail =
      semantics.validator === "etag"
        ? "the request named an ETag that never existed"
        : "the request had no condition";
    return { code: "wrong-304", detail };
  }
  // A cache that holds the representation before this one is right to say 304, for as long as that is fresh.
  const { since } = representationOf(objectModel, object, asked.date);
  if (!object.cachable || since <= asked.urlsBornAt || firstHand)
    return { code: "wrong-304", detail: "the object changed after the date in the request" };
  const lastMade = since - 0.001;
  return hasExpired(representationOf(objectModel, object, lastMade), lastMade, asked) ? OUTDATED_304 : null;
}

export function checkLocation(
  head: Head,
  space: UrlSpace,
  object: WebObject,
  policy: HeaderPolicy,
): ReplyProblem | null {
  const location = head.get(HEADER.location);
  // A log does not say where a redirect led, so a config may put anything there.
  if (policy.allows(HEADER.location) || object.line) return null;
  if (location === undefined) return missingHeader(HEADER.location);
  // A reverse proxy may make the location absolute.
  if (location.replace(/^https?:\/\/[^/]*/, "") === space.pathAskedBy({ object, moved: true })) return null;
  return { code: "wrong-redirect", detail: `Location is ${excerpt(location)}` };
}

/** `own` is the object's status, and `isOrigins` says that the headers show the origin to have made this reply. */
export function checkUnexpectedStatus(
  head: Head,
  { range, object }: WorkloadRequest,
  own: number,
  isOrigins: boolean,
): ReplyProblem | null {
  const { status } = head;
  if (status === 416 && range !== null) {
    // A server may refuse a set of several ranges (RFC 9110, 15.5.17), and Varnish does.
    if (range.includes(",")) return null;
    // The range of a compressed copy is measured against that copy.
    const stated = completeLength(head.get(HEADER.contentRange));
    const size = object.content.offersCodings && stated >= 0 ? stated : object.size;
    const satisfiable = resolveRanges(range, size)!.length > 0;
    return satisfiable ? { code: "wrong-range", detail: `416 answered ${range}` } : null;
  }
  const detail = `the status line is ${excerpt(head.text.slice(0, head.lineEnd))}`;
  if (status === 407) return { code: "auth-refused", detail: unsupportedChallenge(head) ?? detail };
  if (status < 400) return { code: own === 200 ? "foreign-reply" : "error-status", detail };
  return { code: status === 400 && isOrigins ? "bad-request" : "error-status", detail };
}
