import { editionOf, type Edition } from "../../model/objects/edition.js";
import { httpDate } from "../../model/objects/http-date.js";
import { HeaderList, listReplyHeaders } from "../../model/objects/reply-headers.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import type { Request } from "../../model/requests/request.js";
import { ThinkTimes } from "../../model/timing/think-times.js";
import { freshnessOf, guessLifetime } from "../proxy/freshness.js";
import { Intent, type Access, type Contender, type OriginReply, type Source } from "./access.js";
import { asksPlainly, OfferedHits } from "./offered-hits.js";
import { SimulatedCache } from "./simulated-cache.js";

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

class WorkloadAccess implements Access {
  readonly time: number;
  readonly key: number;
  readonly size: number;
  readonly intent: Intent;
  readonly plain: boolean;
  /** Worked out for the first cache that misses. */
  private known: OriginReply | null | undefined = undefined;

  constructor(
    private readonly source: WorkloadSource,
    readonly request: Request,
  ) {
    this.time = EPOCH + request.due / 1e6;
    this.key = keyOf(request, source.variantOf[request.kind]!);
    this.size = request.object.size;
    this.intent = request.object.cachable ? intentOf(request) : Intent.Pass;
    this.plain = request.plain;
  }

  reply(): OriginReply | null {
    if (this.known === undefined) this.known = this.source.replyTo(this.request, this.time);
    return this.known;
  }

  variants(): number[] {
    return this.source.variantOf.map((variant) => keyOf(this.request, variant));
  }
}

/** A variant, and the URL that a redirect leads to, are other entries for the same object. */
function keyOf({ object, moved }: Request, variant: number): number {
  return Math.abs(object.identity - (object.content.offersGzip ? 2 * variant : 0) - (moved ? 1 : 0));
}

/** Turns a workload's requests into what the reference cache would see. */
export class WorkloadSource implements Source {
  readonly expires: boolean;
  /** By kind of robot, the first kind that sends the same Accept-Encoding, and so shares its variants. */
  readonly variantOf: number[];
  private readonly think: ThinkTimes;
  private readonly hasOwnHeaders: boolean;

  constructor(private readonly space: UrlSpace) {
    const { servers, robots, contents } = space.catalog.plan;
    this.think = new ThinkTimes(space.catalog.plan);
    const accepted = robots.map(({ acceptEncodings }) => acceptEncodings.join());
    this.variantOf = accepted.map((codings) => accepted.indexOf(codings));
    this.hasOwnHeaders = [...servers, ...contents].some(({ headers }) => headers.length > 0);
    this.expires =
      this.hasOwnHeaders ||
      contents.some(({ lifeCycle, maxAge, sharedMaxAge }) => lifeCycle ?? maxAge ?? sharedMaxAge);
  }

  infiniteCache(): Contender {
    const { expires, space } = this;
    return asksPlainly(space.catalog.plan) ? new OfferedHits(expires) : SimulatedCache.infinite(expires);
  }

  accessOf(request: Request): Access {
    return new WorkloadAccess(this, request);
  }

  replyTo({ object, xact }: Request, askedAt: number): OriginReply | null {
    const { catalog } = this.space;
    const arrivesAt = askedAt + this.think.microsFor(object.site, catalog.seed, xact) / 1e6;
    const edition = editionOf(catalog, object, arrivesAt);
    if (!this.hasOwnHeaders) return replyOf(edition, askedAt, arrivesAt);

    const { names, values, length } = listReplyHeaders(new HeaderList(), this.space, object, edition, null);
    const headers = ["Date", httpDate(Math.floor(arrivesAt))];
    for (let at = 0; at < length; at++) headers.push(names[at]!.text, values[at]!);
    const freshness = freshnessOf([], headers, askedAt, arrivesAt);
    if (!freshness) return null;
    const { freshUntil, staleWindow, hasValidator } = freshness;
    return { arrivesAt, version: edition.version, freshUntil, staleWindow, hasValidator };
  }
}

/** What `freshnessOf` makes of the model's own headers, without writing and reading them. */
function replyOf(edition: Edition, askedAt: number, arrivesAt: number): OriginReply {
  const { version, staleWindow, showsModified } = edition;
  let { freshUntil } = edition;
  if (freshUntil === null) {
    freshUntil =
      askedAt + guessLifetime(showsModified ? Math.floor(arrivesAt) - edition.modified : null, true);
  } else if (freshUntil !== edition.expires) {
    // A cache counts max-age from when it asked.
    freshUntil -= arrivesAt - askedAt;
  }
  return { arrivesAt, version, freshUntil, staleWindow, hasValidator: showsModified || edition.hasEtag };
}
