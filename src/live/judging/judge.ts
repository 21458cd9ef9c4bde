// Compares a proxy's reply to a live request with what the origin said.
import { accepts, codingOf } from "../../http/codings.js";
import { isServerError } from "../../http/freshness.js";
import { Head } from "../../http/head.js";
import { HeaderList } from "../../http/header-list.js";
import { HEADER, headerName } from "../../http/header-names.js";
import { headerValue, type RawHeaders } from "../../http/raw-headers.js";
import { isConditional, clientHasReply } from "../../http/validators.js";
import { CONFIRMED, xactIn } from "../../model/requests/xact-id.js";
import type { ErrorCode } from "../../results/codes.js";
import type { ReplySource } from "../../results/count-get.js";
import { checkHeaders } from "../../runtime/check/header-check.js";
import type { ReplyProblem } from "../../runtime/check/problem.js";
import { PREFETCH_SUFFIX } from "../collector/fetch-groups.js";
import type { ProxyReply } from "../proxies/proxy-request.js";
import type { Judgement, ReplyFacts, HeaderChange } from "./reply-facts.js";
import { checkReuse, originStateOf } from "./reuse-check.js";

/** Beyond those that a run leaves to the proxy: framing, and headers that report on caches or are addressed to them. */
const NOT_COMPARED =
  /^(content-(length|encoding|range)|x-(cache.*|varnish|served-by|xact|accel-.*|pad)|cache-status|surrogate-.*|cdn-.*|alt-svc|warning)$/;

/** Sites differ in the letter case of a name, and each header is to be counted under one. */
const USUAL_NAMES = new Map(Object.values(HEADER).map((name) => [name.text.toLowerCase(), name]));

const UNVERIFIED: Judgement = { note: "unverified" };

function errorOf(code: ErrorCode, detail: string): Judgement {
  return { problem: { code, detail } };
}

/** With --allow-header X-Xact, a proxy may put anything in that header. */
function echoedIdOf({ reply, headerPolicy }: ReplyFacts): string | undefined {
  return headerPolicy.allows(HEADER.xact) ? undefined : headerValue(reply.headers, "x-xact");
}

function isOfRun(replyId: string, id: string): boolean {
  return replyId.startsWith(id.slice(0, id.indexOf(".") + 1));
}

/** The Collector puts the id of the request in each reply, as polyrun's origin does. */
export function sourceOf(facts: ReplyFacts): ReplySource {
  const { id, reply, collectorReply } = facts;
  const replyId = echoedIdOf(facts);
  // A proxy that replied before the Collector did was refreshing its copy in the background.
  const answered = collectorReply !== null && collectorReply.sentAt <= reply.headAt;
  const confirmed = replyId === id + CONFIRMED || (answered && collectorReply.head.status === 304);
  if (confirmed) return reply.status === 304 ? "origin" : "revalidated";
  // A copy that stands in for an error has waited for the origin too, so it is no hit.
  const replacesError = answered && isServerError(collectorReply.head.status) && !isServerError(reply.status);
  const ofCopy = replacesError ? "revalidated" : "cache";
  if (replyId === undefined) return isCopyWithoutId(facts) ? ofCopy : answered ? "origin" : "unknown";
  // A site may echo the id too, as polyrun's own origin does.
  if (replyId === id) return collectorReply ? "origin" : "unknown";
  // A proxy that rewrites a URL seems to prefetch. What it fetched after it was asked is no hit.
  const fetchedSince =
    replyId.includes(PREFETCH_SUFFIX) && isOfRun(replyId, id) && xactIn(replyId) > xactIn(id);
  if (!fetchedSince) return ofCopy;
  return replyId.endsWith(CONFIRMED) && reply.status !== 304 ? "revalidated" : "origin";
}

/** Whether the body is one that the Collector sent this proxy for an earlier request. */
function isCopyWithoutId({ request, reply, collectorReply, deliveries, stripsIds }: ReplyFacts): boolean {
  if (!stripsIds) return false;
  const { fetches } = deliveries.historyOf(request, reply);
  return (
    fetches.length > 0 &&
    !(collectorReply && collectorReply.sentAt <= reply.headAt && collectorReply.fetch.digest === reply.digest)
  );
}

export function judge(facts: ReplyFacts, source: ReplySource): Judgement {
  const content = judgeContent(facts, source);
  if (source !== "cache" && source !== "revalidated") return content;
  const confirmed = source === "revalidated" && !isServerError(facts.collectorReply?.head.status ?? 304);
  const reuse = checkReuse(facts, confirmed);
  // Another user's page is the more serious finding, and explains any header that differs.
  if (reuse.problem) return reuse;
  return { ...content, violation: reuse.violation, note: reuse.note ?? content.note };
}

function judgeContent(facts: ReplyFacts, source: ReplySource): Judgement {
  const { request, reply, reference, collectorReply } = facts;
  const firstHand =
    source === "origin" && collectorReply !== null && collectorReply.head.status === reply.status;
  const expected = firstHand ? collectorReply.fetch : reference;
  const { status, headers } = firstHand ? collectorReply.head : reference.head!;
  if (reply.status === 304) return judgeNotModified(facts, source);

  const coding = codingOf(reply.headers);
  const recoded = coding !== codingOf(headers);
  // A request without Accept-Encoding allows any coding (RFC 9110, 12.5.3).
  const accepted = headerValue(request.headers, "accept-encoding") ?? "*";
  if (recoded && status === reply.status && !accepts(accepted, coding)) {
    return errorOf("wrong-variant", `the reply is coded as ${coding.slice(0, 20)}`);
  }
  const same = status === reply.status && (request.method === "HEAD" || expected.digest === reply.digest);
  if (source === "cache" || source === "revalidated") return judgeCopy(facts, same, recoded);
  if (same) return firstHand && !recoded ? compareHeaders(facts, headers, true) : {};
  if (status !== reply.status) {
    return differsInFormOnly(facts) ? judgeOtherForm(facts) : wrongStatus(reply, status);
  }
  // What the proxy fetched for itself, unseen, may rightly differ from the reference's.
  if (!firstHand || recoded || expected.digest === null) return UNVERIFIED;
  return wrongBody(reply, expected.bytes);
}

function judgeNotModified(
  { request, reference, collectorReply }: ReplyFacts,
  source: ReplySource,
): Judgement {
  if (!isConditional(request.headers)) return errorOf("wrong-304", "the request had no condition");
  const heads = [reference.head!, ...(collectorReply ? [collectorReply.head] : [])];
  if (heads.some(({ status, headers }) => status === 304 || clientHasReply(request.headers, headers)))
    return {};
  return source === "origin" ? errorOf("wrong-304", "the origin sent a newer body") : { note: "older-copy" };
}

/** A cached copy is right if the origin ever gave it, even if it now gives another. */
function judgeCopy(facts: ReplyFacts, same: boolean, recoded: boolean): Judgement {
  const { id, request, reply, reference, versions } = facts;
  const { status, headers } = reference.head!;
  const replyId = echoedIdOf(facts) ?? "";
  // Only then is the fetch that this copy came from sure to be among the versions.
  const traceable =
    isOfRun(replyId, id) && !replyId.endsWith(CONFIRMED) && xactIn(replyId) > versions.horizon;
  if (request.method === "HEAD") return same ? {} : UNVERIFIED;

  const version = versions.find(request, reply.status, reply.digest!);
  if (version) {
    if (same)
      return compareHeaders(facts, traceable ? version.headers : contentTypeIn(version.headers), false);
    const older = !differsInFormOnly(facts) && !recoded && originStateOf(facts) === "up";
    return older ? { note: "older-copy" } : {};
  }
  if (reply.status === 206 || (recoded && status !== 304)) return UNVERIFIED;
  const etag = headerValue(headers, "etag");
  const claimsCurrent = etag?.startsWith('"') && etag === headerValue(reply.headers, "etag");
  if (status === reply.status && (traceable || claimsCurrent)) return wrongBody(reply, reference.bytes);
  if (!traceable || differsInFormOnly(facts) || reference.failure !== null) return UNVERIFIED;
  return wrongStatus(reply, status);
}

/** Whether the two statuses differ only in that one side heeded a condition or a range, which HTTP leaves free. */
function differsInFormOnly({ request, reference, reply }: ReplyFacts): boolean {
  const { status } = reference.head!;
  const ranged = headerValue(request.headers, "range") !== undefined;
  const forms = [200, ...(isConditional(request.headers) ? [304] : []), ...(ranged ? [206, 416] : [])];
  return (
    (status !== reply.status || status === 206) && forms.includes(status) && forms.includes(reply.status)
  );
}

function judgeOtherForm({ request, reply, versions }: ReplyFacts): Judgement {
  return versions.find(request, reply.status, reply.digest!) ? {} : UNVERIFIED;
}

function wrongStatus(reply: ProxyReply, status: number): Judgement {
  return errorOf(
    reply.status === 407 ? "auth-refused" : "error-status",
    `the status is ${reply.status}, not ${status}`,
  );
}

function wrongBody({ bytes }: ProxyReply, expected: number): Judgement {
  if (bytes === expected)
    return errorOf("corrupt-body", "the body has the right size, but its bytes differ from the origin's");
  return errorOf("corrupt-body", `the body has ${bytes} bytes, not ${expected}`);
}

function contentTypeIn(headers: RawHeaders): RawHeaders {
  const type = headerValue(headers, "content-type");
  return type === undefined ? [] : ["Content-Type", type];
}

/** By the rules of a run. Only a header's name is told, as its value may be a secret. */
function compareHeaders(
  { reply, headerPolicy }: ReplyFacts,
  sent: RawHeaders,
  firstHand: boolean,
): Judgement {
  const differing = new HeaderList();
  for (let at = 0; at < sent.length; at += 2) {
    const name = sent[at]!.toLowerCase();
    if (headerValue(reply.headers, name) === headerValue(sent, name) || NOT_COMPARED.test(name)) continue;
    differing.add(USUAL_NAMES.get(name) ?? headerName(sent[at]!), sent[at + 1]!.trim());
  }
  if (differing.length === 0) return {};
  const head = new Head();
  head.load(reply.text);
  const rewritten: HeaderChange[] = [];
  const problem = checkHeaders(head, differing, firstHand, headerPolicy, ({ text: name }, change) => {
    if (!rewritten.some((one) => one.name === name))
      rewritten.push({ name, detail: withoutValues(change).detail });
  });
  if (problem) return { problem: withoutValues(problem) };
  return rewritten.length > 0 ? { rewritten } : {};
}

function withoutValues(problem: ReplyProblem): ReplyProblem {
  const { code, detail } = problem;
  return code === "changed-header"
    ? { code, detail: `${detail.split(" ", 1)[0]} has another value` }
    : problem;
}
