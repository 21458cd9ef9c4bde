import { Lifetimes, anyExpires, statedExpiry, type Lifetime } from "../../model/ceiling/lifetimes.js";
import { repeatsAlwaysHit } from "../../model/ceiling/repeats-hit.js";
import type { Catalog } from "../../model/objects/catalog.js";
import { editionOf, type Edition } from "../../model/objects/edition.js";
import { httpDate } from "../../model/objects/http-date.js";
import { HeaderList, listReplyHeaders } from "../../model/objects/reply-headers.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import { cacheKeyOf } from "../../model/objects/web-object.js";
import { cacheActionOf, type CacheAction } from "../../model/requests/cache-action.js";
import type { Request } from "../../model/requests/request.js";
import { variantsByRobotKind } from "../../model/requests/variants.js";
import { freshnessOf, guessLifetime } from "../proxy/freshness.js";
import type { Access, Contender, OriginReply, Source } from "./access.js";
import { OfferedHits } from "./offered-hits.js";

/** The date at which every simulation starts, so that life cycles fall the same way each time. */
const EPOCH = 1_700_000_000;

class WorkloadAccess implements Access {
  readonly time: number;
  readonly key: number;
  readonly size: number;
  readonly action: CacheAction;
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
    this.action = cacheActionOf(request, source.catalog);
    this.plain = request.plain;
  }

  reply(): OriginReply | null {
    if (this.known === undefined) this.known = this.source.replyTo(this.request, this.time);
    return this.known;
  }

  lifetime(): Lifetime {
    return this.source.lifetimes.of(this.request, this.time);
  }

  variants(): number[] {
    return this.source.variantOf.map((variant) => keyOf(this.request, variant));
  }
}

/** Each variant is another entry for the same object. */
function keyOf({ object, moved }: Request, variant: number): number {
  return Math.abs(cacheKeyOf(object, moved) - (object.content.offersGzip ? 2 * variant : 0));
}

/** Turns a workload's requests into what the reference cache would see. */
export class WorkloadSource implements Source {
  readonly expires: boolean;
  readonly variantOf: number[];
  readonly catalog: Catalog;
  readonly lifetimes: Lifetimes;
  private readonly hasOwnHeaders: boolean;

  constructor(private readonly space: UrlSpace) {
    const { servers, contents } = space.catalog.plan;
    this.catalog = space.catalog;
    this.lifetimes = new Lifetimes(space.catalog);
    this.variantOf = variantsByRobotKind(space.catalog.plan);
    this.hasOwnHeaders = [...servers, ...contents].some(({ headers }) => headers.length > 0);
    this.expires = anyExpires(space.catalog.plan);
  }

  infiniteCache(): Contender {
    return new OfferedHits(repeatsAlwaysHit(this.catalog.plan));
  }

  accessOf(request: Request): Access {
    return new WorkloadAccess(this, request);
  }

  replyTo(request: Request, askedAt: number): OriginReply | null {
    const { catalog } = this;
    const { object } = request;
    const arrivesAt = this.lifetimes.answeredAt(request, askedAt);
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
  const freshUntil =
    statedExpiry(edition, askedAt, arrivesAt) ??
    askedAt + guessLifetime(showsModified ? Math.floor(arrivesAt) - edition.modified : null, true);
  return { arrivesAt, version, freshUntil, staleWindow, hasValidator: showsModified || edition.hasEtag };
}
