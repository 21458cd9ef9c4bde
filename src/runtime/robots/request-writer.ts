import { httpDate } from "../../http/dates.js";
import { carriesBody } from "../../http/methods.js";
import { codedEtag } from "../../http/validators.js";
import { uploadOf } from "../../model/objects/body.js";
import { NO_TERMS } from "../../model/objects/copy-terms.js";
import { etagOf } from "../../model/objects/reply-headers.js";
import { representationOf } from "../../model/objects/representation.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import { ANONYMOUS, bearerToken } from "../../model/objects/users.js";
import type { WebObject } from "../../model/objects/web-object.js";
import {
  oncePerVisit,
  PLAIN_VISIT,
  type Visit,
  type WorkloadRequest,
} from "../../model/requests/workload-request.js";
import type { Sitemap } from "../../model/sitemap/sitemap.js";
import type { Sitemaps } from "../../model/sitemap/sitemaps.js";
import { SENT_VARIANT, variantHash } from "../../model/sitemap/variants.js";
import type { RobotPlan } from "../../plan/plan.js";
import { userAgentFor } from "../origin/counts.js";
import { originCoding } from "../origin/compression.js";
import type { WireRequest } from "../transport/transport.js";
import { cookieLine, PreparedLines } from "./prepared-lines.js";
import { authorizationLine, type RobotProfile } from "./robot-profile.js";
import type { Route } from "./router.js";
import type { SiteNames } from "./site-names.js";

/** A request as it goes out, with what the check of its reply needs to know. */
export interface WrittenRequest extends WireRequest {
  acceptEncoding: string | undefined;
  /** The seconds of its Cache-Control's max-stale. */
  maxStale: number;
  /** Only a forward proxy, outside a tunnel, is asked to refuse one. */
  badPassword: boolean;
  sitemap: Sitemap;
  /** In the variant that the headers ask for. */
  object: WebObject;
}

/** Words the requests of one kind of robot. */
export class RequestWriter {
  /** For the URLs that do not name the run. */
  terms = NO_TERMS;
  private readonly acceptEncoding: string | undefined;
  private readonly preparedFor: (visit: Visit) => PreparedLines;

  constructor(
    private readonly space: UrlSpace,
    robots: RobotPlan,
    private readonly sitemaps: Sitemaps,
    private readonly names: SiteNames,
    target: number,
  ) {
    const standingLines = `User-Agent: ${userAgentFor(target)}\r\nAccept: */*\r\n`;
    this.acceptEncoding = robots.acceptEncodings.join(", ") || undefined;
    const plain = new PreparedLines(PLAIN_VISIT, standingLines, this.acceptEncoding);
    const prepare = oncePerVisit(
      (visit) => new PreparedLines(visit, standingLines, this.acceptEncoding, plain),
    );
    this.preparedFor = (visit) => (visit.isBare ? plain : prepare(visit));
  }

  /** `date` is the origin's, in seconds. */
  write(
    request: WorkloadRequest,
    id: string,
    route: Route,
    profile: RobotProfile,
    date: number,
  ): WrittenRequest {
    const { method, visit } = request;
    const { space, sitemaps, names } = this;
    const sitemap = sitemaps.of(request.object);
    const absolute = route.isProxy && !route.tunnel;
    const spelled = sitemap.requestFor(space, request, this.terms);
    let { object } = spelled;
    const body = carriesBody(method) ? uploadOf(request.uploadSize) : null;
    const prepared = this.preparedFor(visit);
    // A range of a compressed variant cannot be decoded, so, like a browser, a robot does not ask for one.
    const asksForCodings = request.range === null;

    let headers = prepared.upToId(spelled.host ?? names.hosts[object.site]!);
    if (prepared.hasId) headers += id + "\r\n";
    if (spelled.lines !== "") headers += prepared.unreplaced(spelled.lines);
    if (asksForCodings) headers += prepared.codingLine;
    // An ETag names the variant, which is known only when all other headers are.
    const namesVariant = sitemaps.anyVary && request.semantics.validator === "etag";
    if (!namesVariant && (!request.semantics.plain || request.range !== null))
      headers += prepared.unreplaced(this.typeLines(request, object, date));
    if (body) {
      const type = request.uploadType ?? "application/octet-stream";
      headers += prepared.unreplaced(`Content-Type: ${type}\r\nX-Upload: ${body.size}\r\n`);
    }
    const kept = profile.cookies?.of(object.site);
    headers += kept ? cookieLine(visit, kept) : prepared.cookieLine;
    if (visit.user !== ANONYMOUS && object.content.plan.personal === "authorization")
      headers += prepared.unreplaced(`Authorization: ${bearerToken(visit.user)}\r\n`);
    const badPassword = absolute && request.badPassword;
    if (badPassword || (absolute && profile.challenged))
      headers += prepared.unreplaced(
        authorizationLine(badPassword ? `${profile.credentials}-wrong` : profile.credentials),
      );
    headers += prepared.custom;
    if (sitemaps.anyVary || object.line) {
      object = sitemaps.varied({ space, object }, new HeaderLines(method, spelled.target, headers, prepared));
      if (object.variant) headers += `${SENT_VARIANT}: ${variantHash(object.variant)}\r\n`;
      if (namesVariant) headers += this.typeLines(request, object, date);
    }
    const path = names.prefixes[object.site]! + spelled.target;
    const target = absolute ? `http://${names.authorities[object.site]}${path}` : path;
    return {
      method,
      target,
      version: profile.version,
      headers,
      body,
      cutAfter: request.uploadCut,
      acceptEncoding: prepared.acceptEncoding ?? (asksForCodings ? this.acceptEncoding : undefined),
      maxStale: prepared.maxStale,
      badPassword,
      sitemap,
      object,
    };
  }

  private typeLines({ semantics, range, visit }: WorkloadRequest, object: WebObject, date: number): string {
    const { validator, answer, reloads } = semantics;
    if (reloads) return "Cache-Control: no-cache\r\nPragma: no-cache\r\n";
    if (answer === "part") return `Range: ${range}\r\n`;
    if (validator === "etag" && answer === "whole") return `If-None-Match: "never-sent"\r\n`;
    const { version, modified } = representationOf(this.space.objectModel, object, date);
    if (validator === "etag") {
      // A client holds the coding that it asks for.
      const etag = etagOf(this.space, object, version);
      const coding = originCoding(object, visit.header("accept-encoding") ?? this.acceptEncoding);
      return `If-None-Match: ${coding ? codedEtag(etag, coding) : etag}\r\n`;
    }
    return `If-Modified-Since: ${httpDate(modified + (answer === "not-modified" ? 1 : -1))}\r\n`;
  }
}

/** A request as the origin will read it. */
class HeaderLines {
  constructor(
    readonly method: string,
    readonly target: string,
    private readonly lines: string,
    private readonly prepared: PreparedLines,
  ) {}

  header(name: string): string | undefined {
    return this.prepared.valueIn(this.lines, name);
  }
}
