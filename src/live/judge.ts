// Sets a proxy's reply to a live request against what the origin said.
import { accepts, codingOf } from "../http/codings.js";
import { isServerError } from "../http/freshness.js";
import { Head } from "../http/head.js";
import { HeaderList } from "../http/header-list.js";
import { headerName } from "../http/header-names.js";
import { headerValue, type RawHeaders } from "../http/raw-headers.js";
import { isConditional, clientHasReply } from "../http/validators.js";
import { CONFIRMED, xactIn } from "../model/requests/xact-id.js";
import type { ErrorCode, ViolationCode } from "../results/codes.js";
import type { ReplySource } from "../results/count-get.js";
import { checkHeaders } from "../runtime/check/header-check.js";
import type { ReplyProblem } from "../runtime/check/problem.js";
import type { ProxyReply } from "./call.js";
import { UNASKED, type Service } from "./collector/errands.js";
import type { Fetch } from "./collector/fetch.js";
import type { Deliveries } from "./deliveries.js";
import type { LiveRequest } from "./live-request.js";
import { checkReuse, originStateOf } from "./reuse-check.js";
import type { Versions } from "./versions.js";

/** Beyond those that a run leaves to the proxy: framing, and headers that report on caches or are addressed to them. */
const NOT_COMPARED =
  /^(content-(length|encoding|range)|x-(cache.*|varnish|served-by|xact|accel-.*|pad)|cache-status|surrogate-.*|cdn-.*|alt-svc|warning)$/;

export interface Evidence {
  id: string;
  request: LiveRequest;
  /** It has ended. */
  reference: Fetch;
  given: Service["given"];
  /** It is complete. */
  reply: ProxyReply;
  versions: Versions;
  /** To this proxy. */
  deliveries: Deliveries;
  /** Whether this proxy removes the Collector's stamp from its replies. */
  stripsStamps: boolean;
  /** Seconds since 1970, when the request was made. */
  date: number;
}

export interface Ruling {
  problem?: ReplyProblem;
  violation?: { code: ViolationCode; detail: string };
  note?: "older-copy" | "unverified";
}

const UNVERIFIED: Ruling = { note: "unverified" };

function blame(code: ErrorCode, detail: string): Ruling {
  return { problem: { code, detail } };
}

function isOfRun(stamp: string, id: string): boolean {
  return stamp.startsWith(id.slice(0, id.indexOf(".") + 1));
}

/** The Collector stamps each reply with the request that it was for, as polyrun's origin does. */
export function sourceOf(evidence: Evidence): ReplySource {
  const { id, reply, given } = evidence;
  const stamp = headerValue(reply.headers, "x-xact");
  // A proxy that replied before the Collector did was refreshing its copy in the background.
  const answered = given !== null && given.sentAt <= reply.headAt;
  const confirmed = stamp === id + CONFIRMED || (answered && given.head.status === 304);
  if (confirmed) return reply.status === 304 ? "origin" : "revalidated";
  // A copy that stands in for an error has waited for the origin too, so it is no hit.
  const replacesError = answered && isServerError(given.head.status) && !isServerError(reply.status);
  const ofCopy = replacesError ? "revalidated" : "cache";
  if (stamp === undefined) return isUnstampedCopy(evidence) ? ofCopy : answered ? "origin" : "unknown";
  // A site may echo the id too, as polyrun's own origin does.
  if (stamp === id) return given ? "origin" : "unknown";
  // A proxy that rewrites a URL seems to prefetch. What it fetched after it was asked is no hit.
  const fetchedSince = stamp.includes(UNASKED) && isOfRun(stamp, id) && xactIn(stamp) > xactIn(id);
  if (!fetchedSince) return ofCopy;
  return stamp.endsWith(CONFIRMED) && reply.status !== 304 ? "revalidated" : "origin";
}

/** Whether the body is one that the Collector sent this proxy for an earlier request. */
function isUnstampedCopy({ request, reply, given, deliveries, stripsStamps }: Evidence): boolean {
  if (!stripsStamps) return false;
  const { fetches } = deliveries.provenanceOf(request, reply);
  return (
    fetches.length > 0 && !(given && given.sentAt <= reply.headAt && given.fetch.digest === reply.digest)
  );
}

export function judge(evidence: Evidence, source: ReplySource): Ruling {
  const content = judgeContent(evidence, source);
  if (source !== "cache" && source !== "revalidated") return content;
  const confirmed = source === "revalidated" && !isServerError(evidence.given?.head.status ?? 304);
  const reuse = checkReuse(evidence, confirmed);
  // Another user's page is the graver finding, and explains any header that differs.
  if (reuse.problem) return reuse;
  return { ...content, violation: reuse.violation, note: reuse.note ?? content.note };
}

function judgeContent(evidence: Evidence, source: ReplySource): Ruling {
  const { request, reply, reference, given } = evidence;
  const firstHand = source === "origin" && given !== null && given.head.status === reply.status;
  const expected = firstHand ? given.fetch : reference;
  const { status, headers } = firstHand ? given.head : reference.head!;
  if (reply.status === 304) return judgeNotModified(evidence, source);

  const coding = codingOf(reply.headers);
  const recoded = coding !== codingOf(headers);
  // A request without Accept-Encoding allows any coding (RFC 9110, 12.5.3).
  const accepted = headerValue(request.headers, "accept-encoding") ?? "*";
  if (recoded && status === reply.status && !accepts(accepted, coding)) {
    return blame("wrong-variant", `the reply is coded as ${coding.slice(0, 20)}`);
  }
  const same = status === reply.status && (request.method === "HEAD" || expected.digest === reply.digest);
  if (source === "cache" || source === "revalidated") return judgeCopy(evidence, same, recoded);
  if (same) return firstHand && !recoded ? compareHeaders(reply, headers, true) : {};
  if (status !== reply.status) {
    return isReshaped(evidence) ? judgeReshaped(evidence) : wrongStatus(reply, status);
  }
  // What the proxy fetched for itself, unseen, may rightly differ from the reference's.
  if (!firstHand || recoded || expected.digest === null) return UNVERIFIED;
  return wrongBody(reply, expected.bytes);
}

function judgeNotModified({ request, reference, given }: Evidence, source: ReplySource): Ruling {
  if (!isConditional(request.headers)) return blame("wrong-304", "the request had no condition");
  const heads = [reference.head!, ...(given ? [given.head] : [])];
  if (heads.some(({ status, headers }) => status === 304 || clientHasReply(request.headers, headers)))
    return {};
  return source === "origin" ? blame("wrong-304", "the origin sent a newer body") : { note: "older-copy" };
}

/** A cached copy is right if the origin ever gave it, though it may since have changed its mind. */
function judgeCopy(evidence: Evidence, same: boolean, recoded: boolean): Ruling {
  const { id, request, reply, reference, versions } = evidence;
  const { status, headers } = reference.head!;
  const stamp = headerValue(reply.headers, "x-xact") ?? "";
  // Only then is the fetch that this copy came from sure to be among the versions.
  const traceable = isOfRun(stamp, id) && !stamp.endsWith(CONFIRMED) && xactIn(stamp) > versions.horizon;
  if (request.method === "HEAD") return same ? {} : UNVERIFIED;

  const version = versions.find(request, reply.status, reply.digest!);
  if (version) {
    if (same)
      return compareHeaders(reply, traceable ? version.headers : contentTypeIn(version.headers), false);
    const older = !isReshaped(evidence) && !recoded && originStateOf(evidence) === "up";
    return older ? { note: "older-copy" } : {};
  }
  if (reply.status === 206 || (recoded && status !== 304)) return UNVERIFIED;
  const etag = headerValue(headers, "etag");
  const claimsCurrent = etag?.startsWith('"') && etag === headerValue(reply.headers, "etag");
  if (status === reply.status && (traceable || claimsCurrent)) return wrongBody(reply, reference.bytes);
  if (!traceable || isReshaped(evidence) || reference.failure !== null) return UNVERIFIED;
  return wrongStatus(reply, status);
}

/** Whether the two statuses differ only in that one side heeded a condition or a range, which HTTP leaves free. */
function isReshaped({ request, reference, reply }: Evidence): boolean {
  const { status } = reference.head!;
  const ranged = headerValue(request.headers, "range") !== undefined;
  const shapes = [200, ...(isConditional(request.headers) ? [304] : []), ...(ranged ? [206, 416] : [])];
  return (
    (status !== reply.status || status === 206) && shapes.includes(status) && shapes.includes(reply.status)
  );
}

function judgeReshaped({ request, reply, versions }: Evidence): Ruling {
  return versions.find(request, reply.status, reply.digest!) ? {} : UNVERIFIED;
}

function wrongStatus(reply: ProxyReply, status: number): Ruling {
  return blame(
    reply.status === 407 ? "auth-refused" : "error-status",
    `the status is ${reply.status}, not ${status}`,
  );
}

function wrongBody({ bytes }: ProxyReply, expected: number): Ruling {
  if (bytes === expected) return blame("corrupt-body", "the body has the right size, and another digest");
  return blame("corrupt-body", `the body has ${bytes} bytes, not ${expected}`);
}

function contentTypeIn(headers: RawHeaders): RawHeaders {
  const type = headerValue(headers, "content-type");
  return type === undefined ? [] : ["Content-Type", type];
}

/** By the rules of a run. Only the header's name is told, as its value may be a secret. */
function compareHeaders(reply: ProxyReply, sent: RawHeaders, firstHand: boolean): Ruling {
  const differing = new HeaderList();
  for (let at = 0; at < sent.length; at += 2) {
    const name = sent[at]!.toLowerCase();
    if (headerValue(reply.headers, name) === headerValue(sent, name) || NOT_COMPARED.test(name)) continue;
    differing.add(headerName(sent[at]!), sent[at + 1]!.trim());
  }
  if (differing.length === 0) return {};
  const head = new Head();
  head.load(reply.text);
  const problem = checkHeaders(head, differing, firstHand);
  if (problem?.code !== "changed-header") return problem ? { problem } : {};
  return blame(problem.code, `${problem.detail.split(" ", 1)[0]} has another value`);
}
