import type { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { bodyVariant, hasLabel, readLabel, type ResourceLabel } from "../../model/objects/resource-label.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import type { WebObject } from "../../model/objects/web-object.js";
import { LoggedLines } from "../../model/sitemap/logged-lines.js";
import { compareDependence } from "./dependence-check.js";
import { judgeLine, sharedCookieIn } from "./line-check.js";
import type { BodyCheck, Mark, Remark, ReplyProblem, SentRequest } from "./problem.js";
import { judgeLabel, labelIn, LabelReader, type AskedResource } from "./resource-check.js";

/** Whether the replies for an object name the resource, or the line of a log, that they were made for. */
export function isLabelled(space: UrlSpace, object: WebObject): boolean {
  return Boolean(object.line) || object.variant !== null || hasLabel(space, object);
}

/** Follows what a reply names itself as, in its head or else in its body, and finds what it must then hold. */
export class LabelCheck {
  /** The object that was asked for, or the variant or line that may stand for it. */
  object: WebObject;
  /** An earlier run may have had another workload, so nothing about its copy can be held against the cache. */
  isUnjudged = false;
  /** Whether the cache removed something that the body depends on. */
  dropped = false;
  /** Whether the origin had sent these headers for a HEAD, and for another request. */
  isOfHead = false;
  private reader: LabelReader | null = null;
  private readonly resource: AskedResource;

  constructor(
    private readonly space: UrlSpace,
    private readonly asked: SentRequest,
    private readonly reply: { readonly mark: Mark; remark: Remark | null },
  ) {
    const { request, object, headers } = asked;
    this.object = object;
    this.resource = { space, object, request, headers };
  }

  /** Whether the head had no label, and the body has one. */
  get isInBody(): boolean {
    return Boolean(this.reader?.label);
  }

  judgeHead(head: Head): ReplyProblem | null {
    const { sitemap } = this.asked;
    return sitemap instanceof LoggedLines ? this.checkLine(head, sitemap) : this.checkLabel(head);
  }

  /** Gives the check for the body, which also reads the body's label if the head has lost its own. */
  watchBody(head: Head, check: BodyCheck): BodyCheck {
    if (!hasLabel(this.space, this.object) || head.has(HEADER.resource)) return check;
    return (this.reader = new LabelReader(check));
  }

  /** What a wrong body comes to, given the label that `isInBody`. */
  judgeBody(ofBody: ReplyProblem): ReplyProblem | null {
    const label = this.reader!.label!;
    if (this.isOfEarlierRun(label)) {
      this.noteEarlierCopy(true);
      return null;
    }
    if (ofBody.code !== "wrong-object") return ofBody;
    const object = this.object.askedWith(bodyVariant(this.object), null);
    const problem = judgeLabel({ ...this.resource, object }, label, this.reply.mark === "own");
    const mayDiffer = object.content.plan.dependsOn.some(
      (name) => label.variant[name] !== object.variant![name],
    );
    if (problem || !mayDiffer) return problem ?? ofBody;
    // Without the header, it was compared with another variant than the cache was free to ask for.
    this.dropped = compareDependence(this.resource, label.variant).dropped;
    return null;
  }

  private checkLabel(head: Head): ReplyProblem | null {
    const { object, resource } = this;
    const { mark } = this.reply;
    const label = labelIn(head, this.space, object);
    // A replay leaves its copies at real URLs too.
    if (label ? this.isOfEarlierRun(label) : object.content.hasFixedUrls && head.has(HEADER.object))
      this.noteEarlierCopy(true);
    if (!label || this.isUnjudged) return null;
    const problem = judgeLabel(resource, label, mark === "own");
    this.isOfHead = label.head === true && mark === "other";
    if (object.content.plan.dependsOn.length > 0)
      this.dropped = compareDependence(resource, label.variant).dropped;
    const terms = object.terms && { ...object.terms, until: label.until ?? null };
    if (!problem && (object.variant || terms))
      this.object = object.askedWith(object.variant && label.variant, terms);
    return problem;
  }

  /** A log's reply names the line that it was made for, and is checked against that line. */
  private checkLine(head: Head, sitemap: LoggedLines): ReplyProblem | null {
    const { reply } = this;
    const given = sitemap.resolve({ hint: head.get(HEADER.object) });
    const label = readLabel(head.get(HEADER.resource) ?? "");
    if (label?.run === null)
      return {
        code: "bad-request",
        detail: "the request reached the origin without X-Object, which a replay needs",
      };
    // A workload with fixed paths leaves its copies at real URLs too.
    if ((given?.space.run ?? label?.run ?? this.space.run) !== this.space.run) {
      const terms = given?.object.terms;
      this.noteEarlierCopy(!terms || terms.until !== null || terms.varies);
    }
    if (!given || this.isUnjudged) return null;
    const found = judgeLine(this.resource, { object: given.object, label }, sitemap);
    if (found && "detail" in found) return found;
    reply.remark ??= (reply.mark === "other" && sharedCookieIn(head)) || found;
    this.object = given.object;
    return null;
  }

  private noteEarlierCopy(isUnjudged: boolean): void {
    this.reply.remark = { code: "earlier-copies", names: [] };
    this.isUnjudged = isUnjudged;
  }

  private isOfEarlierRun({ run }: ResourceLabel): boolean {
    return this.object.content.hasFixedUrls && run !== null && run !== this.space.run;
  }
}
