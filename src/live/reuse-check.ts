// Whether a proxy was allowed to answer a live request with the copy that it held.
import { isServerError, acceptedStaleness, type OriginState } from "../http/freshness.js";
import { headerValue, type RawHeaders } from "../http/raw-headers.js";
import { isPrivate, reuseRulesOf, cacheControlOf } from "../http/reuse.js";
import { sameTag, clientHasReply, updatedHeaders } from "../http/validators.js";
import { selectingValue, varyNamesBesidesCoding } from "../http/vary.js";
import type { ReplyProblem } from "../runtime/check/problem.js";
import { UNCONFIRMED_DETAIL, hasExpired, staleDetail } from "../runtime/check/staleness.js";
import type { Fetch } from "./collector/fetch.js";
import { CREDENTIALS, type Delivery, type Provenance } from "./deliveries.js";
import type { Evidence, Ruling } from "./judge.js";

/** A cache may rank its variants by these request headers (RFC 9111, 4.1). Each is paired with what it chooses. */
const CHOOSES = new Map([
  ["accept-language", "content-language"],
  ["accept", "content-type"],
]);

type Terms = Pick<Delivery, "asked" | "headers" | "date">;

export function originStateOf({ reference, given }: Pick<Evidence, "reference" | "given">): OriginState {
  const fetches = given ? [reference, given.fetch] : [reference];
  if (fetches.some(({ failure, unwanted }: Fetch) => failure !== null && !unwanted)) return "unreachable";
  return fetches.some(({ head }) => isServerError(head!.status)) ? "error" : "up";
}

/** `confirmed` says that the site answered the proxy with a 304 for this very request. */
export function checkReuse(evidence: Evidence, confirmed: boolean): Ruling {
  const { request, reply, deliveries, versions } = evidence;
  const provenance = deliveries.provenanceOf(request, reply);
  if (provenance.fetches.length === 0) {
    // The copy is from before the run, so it is no newer than the last time that the site gave this body.
    const version = versions.find(request, reply.status, reply.digest!);
    return version && !confirmed ? { violation: violationOf(evidence, [{ ...version, asked: [] }]) } : {};
  }
  const audience = checkAudience(evidence, provenance);
  if (audience.problem || confirmed) return audience;
  return { ...audience, violation: violationOf(evidence, termsOf(provenance)) };
}

/** Whether the copy was made for a request like this one. */
function checkAudience(evidence: Evidence, { fetches, renewals, complete }: Provenance): Ruling {
  if (fetches.some((fetch) => isCurrent(evidence, fetch))) return {};
  // Variants may share a date, so only a tag shows that the site chose this one for another request.
  const shared = fetches.flatMap((fetch) =>
    renewals
      .filter((renewal) => sameTag(fetch.headers, renewal.headers))
      .map(({ asked }) => ({ ...fetch, asked })),
  );
  const misfits = [...fetches, ...shared].map((fetch) => misfitOf(evidence, fetch));
  if (misfits.includes(null)) return {};
  if (!complete || misfits.includes("unknown")) return { note: "unverified" };
  return { problem: misfits[fetches.length - 1] as ReplyProblem };
}

/** Whether the site has just given the client the same. */
function isCurrent({ request, reply, reference }: Evidence, fetch: Delivery): boolean {
  const head = reference.head!;
  if (head.status === 304) return clientHasReply(request.headers, reply.headers);
  if (request.method === "HEAD" || head.status === 206) {
    // There is no whole body to go by, so only another tag shows a difference.
    return sameTag(fetch.headers, head.headers) !== false;
  }
  return reference.digest === fetch.digest || reference.digest === reply.digest;
}

/** Why a fetch does not answer this request; null if it does. Values are never told, as they may be secrets. */
function misfitOf(evidence: Evidence, { asked, headers }: Delivery): ReplyProblem | "unknown" | null {
  const { request, reply, reference, deliveries } = evidence;
  const differs = (name: string): boolean =>
    selectingValue(asked, name) !== selectingValue(request.headers, name);
  const selectors = varyNamesBesidesCoding(headers);
  const secret = isPrivate(asked, headers);
  const leaked = CREDENTIALS.find(
    (name) => (secret || selectors.includes(name)) && !carries(request.headers, asked, name),
  );
  if (leaked) {
    const rule = secret ? "the site did not let it be shared" : "the site named that header in Vary";
    const detail = `the copy was made for another user: the ${leaked} header differs, and ${rule}`;
    return { code: "wrong-object", detail };
  }
  if (selectors.includes("*")) {
    return { code: "wrong-variant", detail: "the site sent Vary: *, so the copy fits no other request" };
  }
  const chosenAlike = (name: string): boolean => {
    const chosen = CHOOSES.get(name);
    const value = chosen && headerValue(reply.headers, chosen);
    return value !== undefined && value === headerValue(reference.head!.headers, chosen!);
  };
  const differing = selectors.filter((name) => differs(name) && !chosenAlike(name));
  if (differing.length === 0) return null;
  // What a proxy that normalises a header would have made of this request's value cannot be known.
  const name = differing.find((one) => !deliveries.rewritten.has(one));
  if (name === undefined) return "unknown";
  const detail = `the copy was made for a request with another ${name.slice(0, 40)} header, which the site named in Vary`;
  return { code: "wrong-variant", detail };
}

/** Whether a request has all the credentials of an earlier one. A proxy may have dropped some cookies from that. */
function carries(request: RawHeaders, earlier: RawHeaders, name: string): boolean {
  const partsOf = (headers: RawHeaders): string[] => headerValue(headers, name)?.match(/[^;,\s]+/g) ?? [];
  const own = partsOf(request);
  return partsOf(earlier).every((item) => own.includes(item));
}

/** Each time that the copy's lifetime began. After a 304, some caches keep the old headers and some take the new. */
function termsOf({ fetches, renewals }: Provenance): Terms[] {
  const renewed = (fetch: Delivery): Terms[] =>
    renewals
      .filter((renewal) => renewal.sentAt > fetch.sentAt && sameTag(fetch.headers, renewal.headers) !== false)
      .flatMap(({ headers, date }) => [
        { ...fetch, date },
        { ...fetch, date, headers: updatedHeaders(fetch.headers, headers) },
      ]);
  return [...fetches, ...fetches.flatMap(renewed)];
}

function violationOf(evidence: Evidence, terms: Terms[]): Ruling["violation"] {
  const storable = terms.filter(({ asked, headers }) => !isPrivate(asked, headers));
  if (storable.length === 0) {
    const detail =
      "the origin marked it private or no-store, or did not let a reply to credentials be shared";
    return { code: "cached-private", detail };
  }
  const { date, request } = evidence;
  // A copy that the proxy got after this request was made is as new as the request's own reply would be.
  if (storable.some((one) => one.date >= date)) return undefined;
  const rules = storable.flatMap((one) =>
    reuseRulesOf(one.headers, one.date).map((rule) => ({ rule, madeAt: one.date })),
  );
  if (rules.length === 0) return { code: "stale-reply", detail: UNCONFIRMED_DETAIL };
  const wishes = cacheControlOf(request.headers);
  const origin = originStateOf(evidence);
  const expired = rules.every(({ rule, madeAt }) => {
    const maxStale = acceptedStaleness(wishes, rule.control, origin);
    // When a real site changed an object cannot be known, so a copy with no stated lifetime never expires.
    return hasExpired({ ...rule, replacedAt: Infinity }, madeAt, { date, maxStale });
  });
  if (!expired) return undefined;
  const freshUntil = Math.max(...rules.map(({ rule }) => rule.freshUntil!));
  return { code: "stale-reply", detail: staleDetail("it expired", date - freshUntil) };
}
