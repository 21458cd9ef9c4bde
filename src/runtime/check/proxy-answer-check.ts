import type { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { readsCache } from "../../http/methods.js";
import { isStamp, STAMP_BYTES } from "../../model/objects/body.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import { areaOf, LoggedLines } from "../../model/sitemap/logged-lines.js";
import { FINGERPRINT } from "../origin/protocol.js";
import type { ReplyProblem, SentRequest } from "./problem.js";
import { ReplyCheck } from "./reply-check.js";

/** How a proxy says that it does not take a method. */
const METHOD_REFUSALS = [400, 403, 405, 501];

export function lacksOriginHeaders(head: Head): boolean {
  return ![HEADER.made, HEADER.xact, HEADER.object, FINGERPRINT].some((name) => head.has(name));
}

/** Judges a reply to a log's request that has none of the origin's headers. A real config answers some itself. */
export class ProxyAnswerCheck extends ReplyCheck {
  private readonly path: string | undefined;
  /** The first bytes of what may be a page of the proxy's own; null for any other reply. */
  private opening: string | null = null;

  constructor(space: UrlSpace, asked: SentRequest, head: Head, answeredAt: number) {
    super(space, asked, head, answeredAt);
    this.path = asked.request.logged!.url?.path;
    if (isAnswerByRule(asked, head)) this.takeAsProxys();
    else if (this.path !== undefined && mayBeOwnPage(asked, this.path, head)) this.opening = "";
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
    this.remark = { code: "own-pages", names: [this.path!] };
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

/** Where the proxy serves from its disk, the test machine may lack a file that the logged one had. */
function mayBeOwnPage({ sitemap }: SentRequest, path: string, { status }: Head): boolean {
  const isOwnArea = sitemap instanceof LoggedLines && sitemap.sending.ownAreas.includes(areaOf(path));
  return status < (isOwnArea ? 500 : 300);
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
