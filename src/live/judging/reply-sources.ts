// Gathers the evidence of where a proxy's reply to a live request came from. The rule is that of a run.
import { HEADER } from "../../http/header-names.js";
import { headerValue } from "../../http/raw-headers.js";
import { isPrivate } from "../../http/reuse.js";
import { CONFIRMED, xactIn } from "../../model/requests/xact-id.js";
import type { Decision } from "../../results/count-get.js";
import {
  decideSource,
  hasFailed,
  type Answer,
  type Evidence,
} from "../../runtime/attribution/decide-source.js";
import { DistanceMeter } from "../../runtime/attribution/distance.js";
import type { Mark } from "../../runtime/check/problem.js";
import { PREFETCH_SUFFIX } from "../collector/fetch-groups.js";
import type { Delivery } from "./delivery-log.js";
import type { ReplyFacts } from "./reply-facts.js";

/** With --allow-header X-Xact, a proxy may put anything in that header. */
export function echoedIdOf({ reply, headerPolicy }: ReplyFacts): string | undefined {
  return headerPolicy.allows(HEADER.xact) ? undefined : headerValue(reply.headers, "x-xact");
}

export function isOfRun(replyId: string, id: string): boolean {
  return replyId.startsWith(id.slice(0, id.indexOf(".") + 1));
}

/** Where one proxy's replies came from. A real site serves no probe, so the proxy's habits stay unknown. */
export class ReplySources {
  private readonly meter = new DistanceMeter();
  private renewsHeaders = false;

  decide(facts: ReplyFacts, leftAt: number, endAt: number): Decision {
    const evidence = evidenceOf(facts, leftAt, endAt);
    const { mark, headAt, own, carried } = evidence;
    this.renewsHeaders ||= evidence.hasBody && echoedIdOf(facts)?.endsWith(CONFIRMED) === true;
    this.meter.addReply(leftAt, headAt);
    if (own && own.sentAt <= headAt && (mark === "own" || !evidence.mayHaveCopy))
      this.meter.addMiss(leftAt, headAt, own);
    else if (!own && mark === "other" && (carried?.sentAt ?? 0) < leftAt - (headAt - leftAt))
      this.meter.addHit(leftAt, headAt);
    return decideSource(evidence, { ...this.meter.read(), renewsHeaders: this.renewsHeaders }, "unknown");
  }
}

function evidenceOf(facts: ReplyFacts, leftAt: number, endAt: number): Evidence {
  const { request, reply, collectorReply, deliveries } = facts;
  const own: Answer | undefined = collectorReply
    ? {
        status: collectorReply.head.status,
        arrivedAt: collectorReply.askedAt,
        sentAt: collectorReply.sentAt,
        clockError: 0,
      }
    : undefined;
  const byId = markById(facts);
  const { fetches = [], renewals = [] } =
    byId === "other" || byId === "none" ? deliveries.historyOf(request, reply) : {};
  const isEarlier = ({ sentAt }: Delivery): boolean => !own || sentAt < own.arrivedAt;
  const answered = own !== undefined && own.sentAt <= reply.headAt;
  // Without an id, a copy is a body that the Collector has sent this proxy, but not for this request.
  const isCopy =
    facts.stripsIds &&
    fetches.length > 0 &&
    !(answered && collectorReply!.fetch.digest === reply.digest && own.status !== 304);
  const mark = byId === "none" && isCopy && echoedIdOf(facts) === undefined ? "other" : byId;
  return {
    mark,
    hasBody: reply.status !== 304,
    leftAt,
    headAt: reply.headAt,
    endAt,
    logged: mark !== "none" || answered,
    // The site's error that a proxy passes on is a miss like any other.
    own: own && hasFailed(own) && mark === "none" ? { ...own, status: 200 } : own,
    carried: lastOf(fetches, 200),
    latest: lastOf(renewals.filter(isEarlier), 304),
    mayHaveCopy:
      mark === "other" || fetches.some((fetch) => isEarlier(fetch) && !isPrivate(fetch.asked, fetch.headers)),
    mayBeUnlogged: false,
  };
}

/** The Collector puts the id of the request in each reply, as polyrun's origin does. */
function markById(facts: ReplyFacts): Mark {
  const { id, reply, collectorReply } = facts;
  const replyId = echoedIdOf(facts);
  if (replyId === undefined) return "none";
  // A site may echo the id too, as polyrun's own origin does.
  if (replyId === id) return collectorReply ? "own" : "none";
  // A proxy that rewrites a URL seems to prefetch. What it fetched after it was asked is no hit.
  const fetchedSince =
    replyId.includes(PREFETCH_SUFFIX) && isOfRun(replyId, id) && xactIn(replyId) > xactIn(id);
  if (replyId !== id + CONFIRMED && !fetchedSince) return "other";
  return replyId.endsWith(CONFIRMED) && reply.status !== 304 ? "confirmed" : "own";
}

function lastOf(deliveries: Delivery[], status: number): Answer | undefined {
  if (deliveries.length === 0) return undefined;
  const sentAt = Math.max(...deliveries.map((delivery) => delivery.sentAt));
  return { status, arrivedAt: sentAt, sentAt, clockError: 0 };
}
