// Whether a proxy was allowed to answer a live request with the copy that it held.
import { isServerError, acceptedStaleness, type OriginState } from "../../http/freshness.js";
import { headerValue, type RawHeaders } from "../../http/raw-headers.js";
import { isPrivate, reuseRulesOf, cacheControlOf } from "../../http/reuse.js";
import { sameTag, clientHasReply, updatedHeaders } from "../../http/validators.js";
import { selectingValue, varyNamesBesidesCoding } from "../../http/vary.js";
import type { ReplyProblem } from "../../runtime/check/problem.js";
import { UNCONFIRMED_DETAIL, hasExpired, staleDetail } from "../../runtime/check/staleness.js";
import type { Fetch } from "../collector/fetch.js";
import { CREDENTIALS, type Delivery, type CopyHistory } from "./delivery-log.js";
import type { ReplyFacts, Judgement } from "./reply-facts.js";

/** A cache may rank its variants by these request headers (RFC 9111, 4.1). Each is paired with what it chooses. */
const CHOOSES = new Map([
  ["accept-language", "content-language"],
  ["accept", "content-type"],
]);

type LifetimeStart = Pick<Delivery, "asked" | "headers" | "date">;

export function originStateOf({
  reference,
  collectorReply,
}: Pick<ReplyFacts, "reference" | "collectorReply">): OriginState {
  const fetches = collectorReply ? [reference, collectorReply.fetch] : [reference];
  if (fetches.some(({ failure, unwanted }: Fetch) => failure !== null && !unwanted)) return "unreachable";
  return fetches.some(({ head }) => isServerError(head!.status)) ? "error" : "up";
}

/** `confirmed` says that the site answered the proxy with a 304 for this very request. */
export function checkReuse(facts: ReplyFacts, confirmed: boolean): Judgement {
  const { request, reply, deliveries, versions } = facts;
  const history = deliveries.historyOf(request, reply);
  if (history.fetches.length === 0) {
    // The copy is from before the run, so it is no newer than the last time that the site gave this body.
    const version = versions.find(request, reply.status, reply.digest!);
    return version && !confirmed ? { violation: violationOf(facts, [{ ...version, asked: [] }]) } : {};
  }
  const variant = checkVariant(facts, history);
  if (variant.problem || confirmed) return variant;
  return { ...variant, violation: violationOf(facts, lifetimeStartsOf(history)) };
}

/** Whether the copy was made for a request like this one. */
function checkVariant(facts: ReplyFacts, { fetches, renewals, complete }: CopyHistory): Judgement {
  if (fetches.some((fetch) => isCurrent(facts, fetch))) return {};
  // Variants may share a date, so only a tag shows that the site chose this one for another request.
  const shared = fetches.flatMap((fetch) =>
    renewals
      .filter((renewal) => sameTag(fetch.headers, renewal.headers))
      .map(({ asked }) => ({ ...fetch, asked })),
  );
  const mismatches = [...fetches, ...shared].map((fetch) => mismatchOf(facts, fetch));
  if (mismatches.includes(null)) return {};
  if (!complete || mismatches.includes("unknown")) return { note: "unverified" };
  return { problem: mismatches[fetches.length - 1] as ReplyProblem };
}

/** Whether the site has just given the client the same. */
function isCurrent({ request, reply, reference }: ReplyFacts, fetch: Delivery): boolean {
  const head = reference.head!;
  if (head.status === 304) return clientHasReply(request.headers, reply.headers);
  if (request.method === "HEAD" || head.status === 206) {
    // There is no whole body to go by, so only another tag shows a difference.
    return sameTag(fetch.headers, head.headers) !== false;
  }
  return reference.digest === fetch.digest || reference.digest === reply.digest;
}

/** Why a fetch does not answer this request; null if it does. Values are never told, as they may be secrets. */
function mismatchOf(facts: ReplyFacts, { asked, headers }: Delivery): ReplyProblem | "unknown" | null {
  const { request, reply, reference, deliveries } = facts;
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
function lifetimeStartsOf({ fetches, renewals }: CopyHistory): LifetimeStart[] {
  const renewed = (fetch: Delivery): LifetimeStart[] =>
    renewals
      .filter((renewal) => renewal.sentAt > fetch.sentAt && sameTag(fetch.headers, renewal.headers) !== false)
      .flatMap(({ headers, date }) => [
        { ...fetch, date },
        { ...fetch, date, headers: updatedHeaders(fetch.headers, headers) },
      ]);
  return [...fetches, ...fetches.flatMap(renewed)];
}

function violationOf(facts: ReplyFacts, starts: LifetimeStart[]): Judgement["violation"] {
  const storable = starts.filter(({ asked, headers }) => !isPrivate(asked, headers));
  if (storable.length === 0) {
    const detail =
      "the origin marked this reply private or no-store, or it answered a request with Authorization and is not marked public";
    return { code: "cached-private", detail };
  }
  const { date, request } = facts;
  // A copy that the proxy got after this request was made is as new as the request's own reply would be.
  if (storable.some((one) => one.date >= date)) return undefined;
  const rules = storable.flatMap((one) =>
    reuseRulesOf(one.headers, one.date).map((rule) => ({ rule, madeAt: one.date })),
  );
  if (rules.length === 0) return { code: "stale-reply", detail: UNCONFIRMED_DETAIL };
  const requestControl = cacheControlOf(request.headers);
  const origin = originStateOf(facts);
  const expired = rules.every(({ rule, madeAt }) => {
    const maxStale = acceptedStaleness(requestControl, rule.control, origin);
    // When a real site changed an object cannot be known, so a copy with no stated lifetime never expires.
    return hasExpired({ ...rule, replacedAt: Infinity }, madeAt, { date, maxStale });
  });
  if (!expired) return undefined;
  const freshUntil = Math.max(...rules.map(({ rule }) => rule.freshUntil!));
  return { code: "stale-reply", detail: staleDetail("it expired", date - freshUntil) };
}
