import { parseDate } from "../../http/dates.js";
import type { Head } from "../../http/head.js";
import { HeaderList } from "../../http/header-list.js";
import { HEADER, type HeaderName } from "../../http/header-names.js";
import { readsCache } from "../../http/methods.js";
import type { ComputedBody } from "../../model/objects/body.js";
import { addDrawnHeaders, listReplyHeaders } from "../../model/objects/reply-headers.js";
import { representationOf, type Representation } from "../../model/objects/representation.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import { newCookieIds } from "../../model/objects/users.js";
import type { WebObject } from "../../model/objects/web-object.js";
import { CONFIRMED, NO_ID, orderIn, xactIn } from "../../model/requests/xact-id.js";
import { replyStatus } from "../../model/sitemap/sitemap.js";
import type { FollowUp } from "../../model/traffic.js";
import { REDIRECTS } from "../../plan/path-refusals.js";
import type { ViolationCode } from "../../results/codes.js";
import { excerpt } from "../../support/text.js";
import { FINGERPRINT, serialOf } from "../origin/protocol.js";
import { planBodyCheck, type CheckOf } from "./body-check.js";
import { CodedCheck } from "./coded-check.js";
import { changedHeader, checkHeaders } from "./header-check.js";
import { isLabelled, LabelCheck } from "./label-check.js";
import { PersonalCheck } from "./personal-check.js";
import type { BodyCheck, Mark, Remark, ReplyProblem, SentRequest } from "./problem.js";
import { judgeUser } from "./resource-check.js";
import {
  certainIfCached,
  hasExpired,
  SLACK_SECONDS,
  suspectStale,
  UNCONFIRMED_DETAIL,
  type Suspicion,
} from "./staleness.js";
import { checkLocation, checkNotModified, checkUnexpectedStatus } from "./status-check.js";
import { VersionSearch } from "./version-search.js";

/** A body is read on to this far past the object's size, so that one bad reply does not cost a connection. */
const SURPLUS_LIMIT = 2 ** 20;

/** The headers that follow from an object's version, and so cannot be checked without X-Made. */
const OF_VERSION = [HEADER.etag, HEADER.lastModified, HEADER.contentMd5];
const PRIVATE_COPY = certainIfCached("cached-private", "the origin marked this reply private");
const STORED_WRITE = certainIfCached(
  "cached-private",
  "the origin never saw this request, and its replies to this method are private",
);
const UNCONFIRMED_COPY = certainIfCached("stale-reply", UNCONFIRMED_DETAIL);
const IGNORED_RELOAD = certainIfCached("hit-on-reload", "the origin never saw this request");

const STORED_HEAD: ReplyProblem = {
  code: "short-body",
  detail: "no body came: the cache gave a GET the reply to a HEAD",
};

const expected = new HeaderList();

/** Judges one reply against what the origin must have sent. */
export class ReplyCheck {
  readonly status: number;
  /** Evidence, and no verdict: `decideSource` says where the reply came from. */
  mark: Mark = "none";
  followUp: FollowUp = "nothing";
  violation: { code: ViolationCode; detail: string } | null = null;
  suspicion: Suspicion | null = null;
  /** The names of the headers that a reverse proxy has rewritten. */
  rewritten: string[] | null = null;
  /** The whole value of X-Made, and its milliseconds; 0 without one. */
  readonly serial: number;
  readonly made: number;
  /** Whether the origin was ordered to cut this reply, perhaps by a request that ours was collapsed with. */
  cutOrdered = false;
  /** Whether it did so where the cache could not see the cut. */
  unframedCut = false;
  /** Body bytes so far. */
  bytes = 0;
  remark: Remark | null = null;
  /** Null if the reply names neither a resource nor a log's line. */
  private readonly label: LabelCheck | null;
  /** What the reply must hold. It is another variant or line than was asked for if the cache's owner may choose that. */
  private readonly object: WebObject;
  private problem: ReplyProblem | null = null;
  /** Whether a reply that claims to hold the object lacks both headers that only the origin makes. */
  private bare = false;
  private bodyCheck: BodyCheck | null = null;
  private search: VersionSearch | null = null;
  private representation: Representation | null = null;
  private personal: PersonalCheck | null = null;

  /** `answeredAt` is the date at which the head came. */
  constructor(
    private readonly space: UrlSpace,
    private readonly asked: SentRequest,
    head: Head,
    private readonly answeredAt: number,
  ) {
    const made = asked.headerPolicy.allows(HEADER.made) ? -1 : serialOf(head);
    this.serial = made === -1 ? 0 : made;
    this.made = Math.floor(this.serial);
    this.status = head.status;
    const idProblem = this.identify(head);
    const label = (this.label = isLabelled(space, asked.object) ? new LabelCheck(space, asked, this) : null);
    const mixup = label && label.judgeHead(head);
    this.object = label?.object ?? asked.object;
    this.problem = mixup ?? (label?.isUnjudged ? null : this.checkHead(head, idProblem));
    if (this.object.content.plan.newCookie && !mixup) this.problem = this.checkCookie(head) ?? this.problem;
  }

  /** How many of the plan's changes the body has had; -1 if the reply holds no body of the object. */
  get changes(): number {
    return (this.bodyCheck && (this.search?.representation ?? this.representation)?.changes) ?? -1;
  }

  /** Whether the origin made the reply well before the request left. */
  get isOlder(): boolean {
    return !this.isRecent(this.asked.date);
  }

  /** Whether the cache removed something that the body depends on, as its owner may choose. */
  get dropped(): boolean {
    return this.label?.dropped === true;
  }

  get namesOwnUser(): boolean {
    return this.personal?.namesOwnUser === true;
  }

  /** False once the body has gone past the limit, and should be read no further. */
  take(data: Buffer, start: number, end: number): boolean {
    this.bytes += end - start;
    this.bodyCheck?.take(data, start, end);
    if (this.bytes <= this.object.size + SURPLUS_LIMIT) return true;
    // Another resource may have any size.
    if (this.problem?.mixup) return false;
    if (this.label?.isUnjudged && !this.bodyCheck) return true;
    this.bodyCheck = null;
    this.bare = false;
    this.problem = { code: "body-too-long", detail: `the body went on to 1 MB past the object's end` };
    return false;
  }

  /** A wrong body says more than the wrong headers that come with it, so it goes first. */
  verdict(complete: boolean): ReplyProblem | null {
    const { label } = this;
    if (label?.isOfHead && this.bytes === 0 && this.bodyCheck && this.object.size > 0) return STORED_HEAD;
    const ofBody = this.bodyCheck?.verdict(complete);
    if (ofBody && label?.isInBody) {
      const problem = label.judgeBody(ofBody);
      if (label.isUnjudged) this.suspicion = this.violation = this.rewritten = null;
      return problem;
    }
    if (this.search && complete && !ofBody) this.judgeUndated(this.search.representation);
    const problem = ofBody ?? this.problem;
    // A proxy may remove our headers, so a reply is foreign only if it lacks the object's body too.
    if (!problem || !this.bare || this.bytes > 0 || !complete) return problem;
    return { code: "foreign-reply", detail: "the reply has neither the origin's headers nor its body" };
  }

  private checkCookie(head: Head): ReplyProblem | null {
    const other = newCookieIds(head.all(HEADER.setCookie)).find((id) => id !== this.asked.id && id !== NO_ID);
    if (other === undefined) return null;
    return { code: "leaked-cookie", detail: `the origin set this cookie for the request ${excerpt(other)}` };
  }

  /** Without an id, the origin's log will tell where the reply came from. */
  private identify(head: Head): ReplyProblem | null {
    const { id, request, date, headerPolicy } = this.asked;
    const echoed = head.firstIs(HEADER.xact, id) ? id : head.get(HEADER.xact);
    if (echoed === id) this.mark = "own";
    else if (echoed === id + CONFIRMED) this.mark = this.status === 304 ? "own" : "confirmed";
    else if (echoed === NO_ID || echoed === NO_ID + CONFIRMED) return null;
    else if (headerPolicy.allows(HEADER.xact) || echoed === undefined) {
      const { servers, sites } = this.space.objectModel.plan;
      this.cutOrdered = servers[sites[request.object.site]!.server]!.abortChance > 0 && this.isRecent(date);
      return null;
    } else if (xactIn(echoed) >= 0) this.mark = "other";
    else return changedHeader(head, HEADER.xact, "a request's id");
    this.cutOrdered = orderIn(echoed) === "abort" && this.isRecent(date);
    return null;
  }

  /** A cut copy that was stored, and is served again, is the cache's own fault. */
  private isRecent(date: number): boolean {
    return this.made === 0 || this.made / 1000 > date - SLACK_SECONDS;
  }

  private checkHead(head: Head, idProblem: ReplyProblem | null): ReplyProblem | null {
    const { status } = this;
    const { request, sentBadPassword, headerPolicy } = this.asked;
    if (sentBadPassword && (status === 407 || status === 403)) return null;
    if (sentBadPassword && status < 400) return { code: "auth-bypassed", detail: `the status is ${status}` };
    if (head.has(FINGERPRINT)) return { code: "bad-request", detail: "the origin was asked for another URL" };
    const own = replyStatus(this.object, request.moved);
    if (own === 200 && (status === 200 || status === 206)) return this.checkObject(head, idProblem);
    if (own === 200 && status === 304) {
      const problem = checkNotModified(this.space, this.asked, this.mark === "own");
      if (problem?.code !== "stale-reply") return problem;
      this.violation = problem;
      return null;
    }
    if (status === own && !(status === 302 && request.order === "redirect"))
      return this.checkOtherStatus(head, idProblem);
    const mayBeOrigins = request.order === "redirect" || head.has(HEADER.xact) || this.made > 0;
    if (status !== 302 || !mayBeOrigins || idProblem)
      return checkUnexpectedStatus(head, request, own, this.mark === "own" || this.made > 0);
    if (request.order !== "redirect")
      return { code: "wrong-redirect", detail: "the origin did not redirect this request" };
    this.followUp = "redirect";
    return checkLocation(head, this.space, this.object, headerPolicy);
  }

  /** A cache's owner may put a page of their own in place of an error's or a redirect's. */
  private checkOtherStatus(head: Head, idProblem: ReplyProblem | null): ReplyProblem | null {
    const isOrigins = head.has(HEADER.resource) || (this.made > 0 && !head.has(HEADER.fault));
    const problem = isOrigins ? this.checkObject(head, idProblem) : null;
    if (problem || !REDIRECTS.includes(this.status)) return problem;
    return checkLocation(head, this.space, this.object, this.asked.headerPolicy);
  }

  private checkObject(head: Head, idProblem: ReplyProblem | null): ReplyProblem | null {
    const { space, object, asked, status, made } = this;
    const { request, headerPolicy } = asked;
    const { method } = request;
    const reads = readsCache(method);
    const madeAt = made > 0 ? made / 1000 : asked.date;
    const { representation, body } = asked.sitemap.respond({ space, object }, reads, request.moved, madeAt);
    const { incidents } = space.objectModel;
    const versionKnown = made > 0 || !(object.content.lifeCycle || incidents?.changes(object.type));
    this.representation = representation;
    this.unframedCut = incidents !== null && head.has(HEADER.unframedCut);
    const unreadable = this.beginBodyCheck(head, versionKnown ? body : null);
    this.bare = made === 0 && !head.has(HEADER.xact);
    if (unreadable ?? idProblem) return unreadable ?? idProblem;
    if (Number.isNaN(made)) return changedHeader(head, HEADER.made, "a time");

    if (this.mark !== "own" && !reads) this.suspicion = STORED_WRITE;
    else if (this.mark !== "own") {
      this.suspicion = this.suspectByRequest();
      if (made > 0) this.judgeAge(representation, madeAt, head);
      else if (versionKnown) this.judgeUndated(representation);
    }
    if (status !== 206 && method === "GET") this.followUp = "links";
    listReplyHeaders(expected, space, object, representation, status === 206 ? null : body);
    if (space.objectModel.hasCustomHeaders && head.firstIs(HEADER.xact, asked.id))
      addDrawnHeaders(expected, space, object, request.xact);
    if (made === 0 && (head.has(HEADER.expires) || representation.isLimited)) expected.remove(HEADER.expires);
    if (made === 0 && representation.isLimited) expected.remove(HEADER.cacheControl);
    if (!versionKnown) for (const name of OF_VERSION) if (head.has(name)) expected.remove(name);
    const firstHand = this.mark === "own";
    return checkHeaders(head, expected, firstHand, headerPolicy, (name, change) =>
      this.noteRewritten(name, change),
    );
  }

  /** `body` is null if its version is not known. */
  private beginBodyCheck(head: Head, body: ComputedBody | null): ReplyProblem | null {
    const { request, acceptEncoding, headerPolicy, urlsBornAt } = this.asked;
    const { object } = this;
    const plan = planBodyCheck(head, request, object, acceptEncoding);
    if ("code" in plan) return plan;
    const { coding } = plan;
    const checkOf =
      plan.checkOf && object.content.plan.personal ? this.forOwnUser(plan.checkOf) : plan.checkOf;
    if (checkOf) {
      const until = this.answeredAt + SLACK_SECONDS;
      if (!body) this.search = new VersionSearch(this.space, object, urlsBornAt, until, checkOf);
      let check = this.search ?? checkOf(body!);
      if (this.label) check = this.label.watchBody(head, check);
      this.bodyCheck = coding === null ? check : new CodedCheck(coding, object.size, check);
    }
    if (request.method !== "HEAD" || head.has(HEADER.contentEncoding)) return null;
    const isRight = [-1, object.size].includes(head.number(HEADER.contentLength));
    return isRight || headerPolicy.allows(HEADER.contentLength)
      ? null
      : changedHeader(head, HEADER.contentLength, String(object.size));
  }

  private forOwnUser(checkOf: CheckOf): CheckOf {
    const { object, request, headers } = this.asked;
    const resource = { space: this.space, object, request, headers };
    return (body) =>
      (this.personal = new PersonalCheck(body, request.visit.user, checkOf, (named) =>
        judgeUser(resource, named, this.mark === "own"),
      ));
  }

  private noteRewritten(name: HeaderName, { detail }: ReplyProblem): void {
    if (this.rewritten?.includes(name.text)) return;
    (this.rewritten ??= []).push(name.text);
    const earlier = this.violation ? `${this.violation.detail}; ` : "";
    this.violation = { code: "rewritten-header", detail: earlier + detail };
  }

  /** What no cached reply may answer, however fresh it is. */
  private suspectByRequest(): Suspicion | null {
    const { object } = this;
    const { semantics } = this.asked.request;
    if (this.space.objectModel.isPrivate(object)) return PRIVATE_COPY;
    if (this.mark === "confirmed") return null;
    return !object.cachable ? UNCONFIRMED_COPY : semantics.reloads ? IGNORED_RELOAD : null;
  }

  /** Without X-Made, a copy may be as old as its version, and only the origin's log can show that it is younger. */
  private judgeUndated(representation: Representation): void {
    const { request, urlsBornAt } = this.asked;
    if (
      this.mark === "own" ||
      !request.object.cachable ||
      (urlsBornAt === 0 && representation.replacedAt === Infinity)
    )
      return;
    const earliest = Math.max(representation.since, urlsBornAt);
    this.judgeAge(representationOf(this.space.objectModel, request.object, earliest), earliest, null);
  }

  private judgeAge(representation: Representation, madeAt: number, head: Head | null): void {
    const { asked } = this;
    if (this.suspicion || this.mark === "confirmed" || !hasExpired(representation, madeAt, asked)) return;
    const dated = parseDate(head?.get(HEADER.date) ?? "");
    this.suspicion = suspectStale(
      this.space.objectModel,
      asked.object.line ? this.object : asked.request.object,
      representation,
      madeAt,
      asked,
      dated,
    );
    if (!head) this.suspicion.evident &&= this.suspicion.unlessRenewedSince === Infinity;
  }
}
