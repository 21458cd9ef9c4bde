import type { Plan } from "../../plan/plan.js";
import type { Catalog } from "../objects/catalog.js";
import { editionOf, type Edition } from "../objects/edition.js";
import type { Request } from "../requests/request.js";
import { ThinkTimes } from "../timing/think-times.js";

/** How long a fetched copy may be served. */
export interface Lifetime {
  freshUntil: number;
  /** The end of stale-while-revalidate. */
  usableUntil: number;
}

const FOR_EVER: Lifetime = { freshUntil: Infinity, usableUntil: Infinity };

/** Whether any object of a plan can go stale. */
export function anyExpires({ servers, contents }: Plan): boolean {
  return (
    [...servers, ...contents].some(({ headers }) => headers.length > 0) ||
    contents.some(({ lifeCycle, maxAge, sharedMaxAge }) => lifeCycle ?? maxAge ?? sharedMaxAge)
  );
}

/** The longest that the origin lets a cache serve what it fetches. Times are seconds since 1970. */
export class Lifetimes {
  private readonly think: ThinkTimes;
  private readonly expires: boolean;

  constructor(private readonly catalog: Catalog) {
    this.think = new ThinkTimes(catalog.plan);
    this.expires = anyExpires(catalog.plan);
  }

  /** When the origin would answer a request that is sent at `askedAt`. */
  answeredAt({ object, xact }: Request, askedAt: number): number {
    return askedAt + this.think.microsFor(object.site, this.catalog.seed, xact) / 1e6;
  }

  /** A copy with no stated lifetime may be served until the object changes. */
  of(request: Request, askedAt: number): Lifetime {
    if (!this.expires) return FOR_EVER;
    const answeredAt = this.answeredAt(request, askedAt);
    const edition = editionOf(this.catalog, request.object, answeredAt);
    const freshUntil = statedExpiry(edition, askedAt, answeredAt) ?? edition.replacedAt;
    const usableUntil = freshUntil + edition.staleWindow;
    return usableUntil > answeredAt
      ? { freshUntil, usableUntil }
      : { freshUntil: askedAt, usableUntil: askedAt };
  }
}

/** A cache counts max-age from when it asked (RFC 9111, 4.2.3). */
export function statedExpiry(
  { freshUntil, expires }: Edition,
  askedAt: number,
  answeredAt: number,
): number | null {
  return freshUntil === null || freshUntil === expires ? freshUntil : freshUntil - (answeredAt - askedAt);
}
