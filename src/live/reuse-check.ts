// Whether a proxy was allowed to answer a live request with the copy that it held.
import { clientHasIt } from "../cache/proxy/answers.js";
import { updated, headerValue, type RawHeaders } from "../cache/proxy/headers.js";
import type { ReplyProblem } from "../runtime/check/problem.js";
import type { Fetch } from "./collector/fetch.js";
import type { Delivery, Provenance } from "./deliveries.js";
import type { Evidence, Ruling } from "./judge.js";
import type { ReplyHead } from "./live-request.js";
import {
  CREDENTIALS,
  isPrivate,
  isServerError,
  needsValidation,
  selectorsOf,
  usableSeconds,
  type SiteState,
} from "./reuse-rules.js";

/** HTTP dates and ages are whole seconds, on two clocks. */
const STALE_GRACE_SECONDS = 2;
/** A cache may rank its variants by these request headers (RFC 9111, 4.1). Each is paired with what it chooses. */
const CHOOSES = new Map([
  ["accept-language", "content-language"],
  ["accept", "content-type"],
]);

type Terms = Pick<Delivery, "asked" | "headers" | "date">;

export function siteStateOf({ reference, given }: Pick<Evidence, "reference" | "given">): SiteState {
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
    renewals.filter((renewal) => sameTag(fetch, renewal)).map(({ asked }) => ({ ...fetch, asked })),
  );
  const misfits = [...fetches, ...shared].map((fetch) => misfitOf(evidence, fetch));
  if (misfits.includes(null)) return {};
  if (!complete || misfits.includes("unknown")) return { note: "unverified" };
  return { problem: misfits[fetches.length - 1] as ReplyProblem };
}

/** Whether the site has just given the client the same. */
function isCurrent({ request, reply, reference }: Evidence, fetch: Delivery): boolean {
  const head = reference.head!;
  if (head.status === 304) return clientHasIt(request.headers, reply.headers);
  if (request.method === "HEAD" || head.status === 206) {
    // There is no whole body to go by, so only another tag shows a difference.
    return sameTag(fetch, head) !== false;
  }
  return reference.digest === fetch.digest || reference.digest === reply.digest;
}

/** Why a fetch does not answer this request; null if it does. Values are never told, as they may be secrets. */
function misfitOf(evidence: Evidence, { asked, headers }: Delivery): ReplyProblem | "unknown" | null {
  const { request, reply, reference, deliveries } = evidence;
  const differs = (name: string): boolean => listOf(asked, name) !== listOf(request.headers, name);
  const selectors = selectorsOf(headers);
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
  const itemsOf = (headers: RawHeaders): string[] => headerValue(headers, name)?.match(/[^;,\s]+/g) ?? [];
  const own = itemsOf(request);
  return itemsOf(earlier).every((item) => own.includes(item));
}

/** Without the spaces that a cache may ignore. */
function listOf(headers: RawHeaders, name: string): string | undefined {
  return headerValue(headers, name)?.replace(/\s*([,;])\s*/g, "$1");
}

/** Undefined if one of them has no tag. */
function sameTag(...replies: Pick<ReplyHead, "headers">[]): boolean | undefined {
  const [one, other] = replies.map(({ headers }) => headerValue(headers, "etag")?.replace(/^W\//, ""));
  return one === undefined || other === undefined ? undefined : one === other;
}

/** Each time that the copy's lifetime began. After a 304, some caches keep the old headers and some take the new. */
function termsOf({ fetches, renewals }: Provenance): Terms[] {
  const renewed = (fetch: Delivery): Terms[] =>
    renewals
      .filter((renewal) => renewal.sentAt > fetch.sentAt && sameTag(fetch, renewal) !== false)
      .flatMap(({ headers, date }) => [
        { ...fetch, date },
        { ...fetch, date, headers: updated(fetch.headers, headers) },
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
  const site = siteStateOf(evidence);
  const secondsLate = ({ headers, date }: Terms): number =>
    evidence.date - date - usableSeconds(headers, date, evidence.request.headers, site);
  const graceOf = ({ headers }: Terms): number => (needsValidation(headers) ? 0 : STALE_GRACE_SECONDS);
  if (storable.some((one) => secondsLate(one) <= graceOf(one))) return undefined;
  const late = Math.round(Math.min(...storable.map(secondsLate)));
  const detail = storable.every(({ headers }) => needsValidation(headers))
    ? "the origin marked it no-cache, and did not confirm it for this request"
    : `it was served ${late} s later than the origin allowed`;
  return { code: "stale-reply", detail };
}
