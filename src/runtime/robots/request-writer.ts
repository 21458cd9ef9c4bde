import { CacheControl } from "../../http/cache-control.js";
import { carriesBody } from "../../http/methods.js";
import { uploadOf } from "../../model/objects/body.js";
import { editionOf } from "../../model/objects/edition.js";
import { httpDate } from "../../model/objects/http-date.js";
import { etagOf, gzipEtag } from "../../model/objects/reply-headers.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import type { Request } from "../../model/requests/request.js";
import type { Header, RobotPlan } from "../../plan/plan.js";
import { mixWide, unit } from "../../support/random.js";
import { userAgentFor } from "../origin/counts.js";
import { originGzips } from "../origin/gzip.js";
import type { WireRequest } from "../transport/transport.js";
import { authorizationLine, type Persona } from "./persona.js";
import type { Route } from "./router.js";

/** A request as it goes out, with what the check of its reply needs to know. */
export interface WrittenRequest extends WireRequest {
  acceptEncoding: string | undefined;
  /** The seconds of its Cache-Control's max-stale. */
  maxStale: number;
  /** Only a forward proxy, outside a tunnel, is asked to refuse one. */
  badPassword: boolean;
}

/** Words the requests of one kind of robot. */
export class RequestWriter {
  private readonly standingLines: string;
  private readonly custom: Header[];
  private readonly acceptEncoding: string | undefined;
  private readonly usualAcceptEncoding: string | undefined;

  constructor(
    private readonly space: UrlSpace,
    robots: RobotPlan,
    fromFlags: Header[],
    private readonly authorities: string[],
    target: number,
  ) {
    this.standingLines = `User-Agent: ${userAgentFor(target)}\r\nAccept: */*\r\n`;
    const flagged = new Set(fromFlags.map(({ name }) => name.toLowerCase()));
    this.custom = [...robots.headers.filter(({ name }) => !flagged.has(name.toLowerCase())), ...fromFlags];
    this.acceptEncoding = robots.acceptEncodings.join(", ") || undefined;
    this.usualAcceptEncoding =
      this.custom.find(({ name, chance }) => /^accept-encoding$/i.test(name) && chance > 0.5)?.value ??
      this.acceptEncoding;
  }

  /** `date` is the origin's, in seconds. */
  write(request: Request, id: string, route: Route, persona: Persona, date: number): WrittenRequest {
    const { object, method } = request;
    const authority = this.authorities[object.site]!;
    const absolute = route.isProxy && !route.tunnel;
    const path = this.space.pathAskedBy(request);
    const body = carriesBody(method) ? uploadOf(request.uploadSize) : null;
    // A range of a compressed variant cannot be decoded, so, like a browser, a robot does not ask for one.
    let acceptEncoding = request.range === null ? this.acceptEncoding : undefined;

    let headers = `Host: ${authority}\r\n${this.standingLines}X-Xact: ${id}\r\n`;
    if (acceptEncoding !== undefined) headers += `Accept-Encoding: ${acceptEncoding}\r\n`;
    if (!request.semantics.plain) headers += this.typeLines(request, date);
    let maxStale = 0;
    if (body) headers += `Content-Type: application/octet-stream\r\nX-Upload: ${body.size}\r\n`;
    if (persona.cookies) headers += persona.cookies.lineFor(object.site);
    const badPassword = absolute && request.badPassword;
    if (badPassword) headers += authorizationLine(`${persona.credentials}-wrong`);
    else if (absolute && persona.challenged) headers += authorizationLine(persona.credentials);
    if (this.custom.length > 0) {
      headers = this.withCustom(headers, request);
      acceptEncoding = /^accept-encoding: (.*)/im.exec(headers)?.[1];
      maxStale = CacheControl.of(/^cache-control: (.*)/im.exec(headers)?.[1] ?? "").maxStale;
    }
    const target = absolute ? `http://${authority}${path}` : path;
    return {
      method,
      target,
      version: persona.version,
      headers,
      body,
      cutAfter: request.uploadCut,
      acceptEncoding,
      maxStale,
      badPassword,
    };
  }

  private typeLines({ semantics, object, range }: Request, date: number): string {
    const { validator, answer, reloads } = semantics;
    if (reloads) return "Cache-Control: no-cache\r\nPragma: no-cache\r\n";
    if (answer === "part") return `Range: ${range}\r\n`;
    if (validator === "etag" && answer === "whole") return `If-None-Match: "never-sent"\r\n`;
    const { version, modified } = editionOf(this.space.catalog, object, date);
    if (validator === "etag") {
      // A client holds the coding that it asks for.
      const etag = etagOf(this.space, object, version);
      return `If-None-Match: ${originGzips(object, this.usualAcceptEncoding) ? gzipEtag(etag) : etag}\r\n`;
    }
    return `If-Modified-Since: ${httpDate(modified + (answer === "not-modified" ? 1 : -1))}\r\n`;
  }

  /** A custom header replaces a generated one of the same name. */
  private withCustom(generated: string, { xact, range }: Request): string {
    const chosen = this.custom.filter(
      ({ name, chance }, at) =>
        unit(mixWide(at, xact)) < chance && !(range && /^accept-encoding$/i.test(name)),
    );
    const names = new Set(chosen.map(({ name }) => name.toLowerCase()));
    const kept = generated
      .split(/(?<=\n)/)
      .filter((line) => !names.has(line.split(":", 1)[0]!.toLowerCase()));
    return [...kept, ...chosen.map(({ name, value }) => `${name}: ${value}\r\n`)].join("");
  }
}
