import { editionOf, type Edition } from "../../model/objects/edition.js";
import { httpDate } from "../../model/objects/http-date.js";
import { HeaderList, listReplyHeaders } from "../../model/objects/reply-headers.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import type { Request } from "../../model/requests/request.js";
import { thinkMicros } from "../../model/requests/xact-id.js";
import { optionalSampler, type Sampler } from "../../model/sampling.js";
import { freshnessOf, guessLifetime } from "../proxy/freshness.js";
import { Intent, type Access, type OriginReply } from "./access.js";

/** The date at which every simulation starts, so that life cycles fall the same way each time. */
const EPOCH = 1_700_000_000;

function intentOf({ method, type, order, uploadCut }: Request): Intent {
  if (method === "POST" || method === "PUT") return uploadCut === null ? Intent.Change : Intent.Pass;
  const storable = method === "GET" && order === null;
  if (type === "Basic") return storable ? Intent.Get : Intent.Peek;
  if (type === "Range") return Intent.Pass;
  if (type === "Reload") return storable ? Intent.Reload : Intent.Pass;
  if (!storable) return Intent.Peek;
  return type === "Ims304" || type === "Inm304" ? Intent.Confirm : Intent.Get;
}

/** A workload's requests, as the reference cache would see them. */
export class WorkloadAccess implements Access {
  time = EPOCH;
  key = 0;
  size = 0;
  intent = Intent.Get;
  plain = true;
  private request!: Request;
  private known: OriginReply | null | undefined;
  private readonly think: (Sampler | null)[];
  /** By kind of robot, the first kind that sends the same Accept-Encoding, and so shares its variants. */
  private readonly variantOf: number[];
  private readonly hasOwnHeaders: boolean;

  constructor(private readonly space: UrlSpace) {
    const { sites, servers, robots, contents } = space.catalog.plan;
    this.think = sites.map(({ server }) => optionalSampler(servers[server]!.think));
    const accepted = robots.map(({ acceptEncodings }) => acceptEncodings.join());
    this.variantOf = accepted.map((codings) => accepted.indexOf(codings));
    this.hasOwnHeaders = [...servers, ...contents].some(({ headers }) => headers.length > 0);
  }

  set(request: Request): this {
    this.request = request;
    this.known = undefined;
    this.time = EPOCH + request.due / 1e6;
    this.key = this.keyOf(this.variantOf[request.kind]!);
    this.size = request.object.size;
    this.intent = request.object.cachable ? intentOf(request) : Intent.Pass;
    this.plain = request.plain;
    return this;
  }

  reply(): OriginReply | null {
    if (this.known !== undefined) return this.known;
    const { object, xact } = this.request;
    const { catalog } = this.space;
    const arrivesAt = this.time + thinkMicros(this.think[object.site]!, catalog.seed, xact) / 1e6;
    const edition = editionOf(catalog, object, arrivesAt);
    this.known = this.hasOwnHeaders
      ? this.readHeaders(edition, arrivesAt)
      : this.readEdition(edition, arrivesAt);
    return this.known;
  }

  variants(): number[] {
    return this.variantOf.map((variant) => this.keyOf(variant));
  }

  /** A variant, and the URL that a redirect leads to, are other entries for the same object. */
  private keyOf(variant: number): number {
    const { object, moved } = this.request;
    return Math.abs(object.identity - (object.content.offersGzip ? 2 * variant : 0) - (moved ? 1 : 0));
  }

  /** What `readHeaders` would give for the model's own headers, many times faster. */
  private readEdition(edition: Edition, arrivesAt: number): OriginReply {
    const { version, staleWindow, showsModified } = edition;
    let { freshUntil } = edition;
    if (freshUntil === null) {
      freshUntil =
        this.time + guessLifetime(showsModified ? Math.floor(arrivesAt) - edition.modified : null, true);
    } else if (freshUntil !== edition.expires) {
      // A cache counts max-age from when it asked.
      freshUntil -= arrivesAt - this.time;
    }
    return { arrivesAt, version, freshUntil, staleWindow, hasValidator: showsModified || edition.hasEtag };
  }

  private readHeaders(edition: Edition, arrivesAt: number): OriginReply | null {
    const { names, values, length } = listReplyHeaders(
      new HeaderList(),
      this.space,
      this.request.object,
      edition,
      null,
    );
    const headers = ["Date", httpDate(Math.floor(arrivesAt))];
    for (let at = 0; at < length; at++) headers.push(names[at]!.text, values[at]!);
    const freshness = freshnessOf([], headers, this.time, arrivesAt);
    if (!freshness) return null;
    const { freshUntil, staleWindow, hasValidator } = freshness;
    return { arrivesAt, version: edition.version, freshUntil, staleWindow, hasValidator };
  }
}
