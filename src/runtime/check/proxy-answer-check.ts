import type { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { readsCache } from "../../http/methods.js";
import { isStamp, STAMP_BYTES } from "../../model/objects/body.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import { areaOf, LoggedLines } from "../../model/sitemap/logged-lines.js";
import { FINGERPRINT } from "../origin/protocol.js";
import type { ReplyProblem, SentRequest } from "./problem.js";
import { ReplyCheck } from "./reply-check.js";
import { SLACK_SECONDS } from "./staleness.js";

/** How a proxy says that it does not take a method. */
const METHOD_REFUSALS = [400, 403, 405, 501];

/** As in X-Cache, X-Cached and Cache-Status. */
const HIT_HEADER = /^[\w-]*cache[\w-]*:.*(?<![a-z])hit(?![a-z])/im;

/** Whether the request may be for a real URL, and the reply has none of the origin's headers. */
export function mayBeProxyAnswer({ request, object }: SentRequest, head: Head): boolean {
  if (!request.logged && !object.content.hasFixedUrls) return false;
  return ![HEADER.made, HEADER.xact, HEADER.object, FINGERPRINT].some((name) => head.has(name));
}

/** Judges such a reply. A real config answers some requests itself, and a cache may still hold the real site's pages. */
export class ProxyAnswerCheck extends ReplyCheck {
  private readonly path: string | undefined;
  private readonly isStored: boolean;
  /** The first bytes of what may be the real site's page or the proxy's own; null for any other reply. */
  private opening: string | null = null;

  constructor(space: UrlSpace, asked: SentRequest, head: Head, answeredAt: number) {
    super(space, asked, head, answeredAt);
    const { logged } = asked.request;
    this.path = logged?.url?.path;
    const isOwnArea = this.path !== undefined && isInOwnArea(asked, this.path);
    const isRealUrl = !logged || this.path !== undefined;
    this.isStored = isRealUrl && !isOwnArea && isFromStore(asked, head, answeredAt);
    if (this.isStored) this.opening = "";
    else if (logged && isAnswerByRule(asked, head)) this.takeAsProxys();
    // Where the proxy serves from its disk, the test machine may lack a file that the logged one had.
    else if (this.path !== undefined && head.status < (isOwnArea ? 500 : 300)) this.opening = "";
  }

  override take(data: Buffer, start: number, end: number): boolean {
    if (this.opening !== null && this.bytes < STAMP_BYTES)
      this.opening += data.toString("latin1", start, Math.min(end, start + STAMP_BYTES - this.bytes));
    return super.take(data, start, end) || this.isUnstamped;
  }

  override verdict(complete: boolean): ReplyProblem | null {
    const problem = this.mark === "proxy" ? null : super.verdict(complete);
    // Only these statuses have a body that the check compares.
    const isOrigins = !problem && (this.status === 200 || this.status === 206);
    if (isOrigins || !this.isUnstamped) return problem;
    if (!complete) return null;
    this.takeAsProxys();
    if (this.isStored) this.mark = "other";
    this.remark = this.isStored
      ? { code: "earlier-copies", names: [] }
      : { code: "own-pages", names: [this.path!] };
    return null;
  }

  /** A rule may remove the origin's headers, but a body with a stamp is still the origin's, and is checked. */
  private get isUnstamped(): boolean {
    return this.opening !== null && !isStamp(this.opening);
  }

  private takeAsProxys(): void {
    this.suspicion = this.violation = this.rewritten = null;
    this.mark = "proxy";
  }
}

function isInOwnArea({ sitemap }: SentRequest, path: string): boolean {
  return sitemap instanceof LoggedLines && sitemap.sending.ownAreas.includes(areaOf(path));
}

/** Only its age tells the real site's error or redirect from one that a rule of the cache made in this run. */
function isFromStore({ request, date }: SentRequest, head: Head, answeredAt: number): boolean {
  if (!readsCache(request.method) || head.status >= 500) return false;
  const secondsRun = request.due / 1e6 + answeredAt - date;
  if (head.number(HEADER.age) > secondsRun + SLACK_SECONDS) return true;
  const wasLoggedHit = request.logged?.line?.wasHit === true;
  return head.status < 300 && (wasLoggedHit || HIT_HEADER.test(head.text));
}

function isAnswerByRule({ request: { method, logged } }: SentRequest, head: Head): boolean {
  const { status } = head;
  // A rule on a kept URL, such as a redirect or a denial, may give again what it gave in the log.
  if (status === logged!.url?.status && status >= 300 && status !== 304) return true;
  if (readsCache(method) || method === "POST" || method === "PUT") return false;
  if (method === "PATCH" || method === "DELETE") return METHOD_REFUSALS.includes(status);
  // PURGE, OPTIONS and the like are often meant for the proxy. A 200 that it makes cannot be checked.
  const mayBeOrigins =
    status === 200 && head.lists(HEADER.cacheControl, "private") && head.has(HEADER.pragma);
  return !mayBeOrigins && (status < 500 || status === 501);
}
