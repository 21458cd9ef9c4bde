import { CacheControl } from "../../http/cache-control.js";
import { Random } from "../../support/random.js";
import type { Sampler } from "../sampling.js";
import type { Catalog } from "./catalog.js";
import { Trait, ordinalOf } from "./object-numbers.js";
import type { WebObject } from "./web-object.js";

const YEAR = 31_536_000;
const FOR_A_YEAR = `public,max-age=${YEAR}`;
export const PRIVATE = "private,no-cache";

/** An object as the origin gave it out at some moment. Dates are seconds since 1970. */
export class Edition {
  version = 0;
  /** The true time of the last change, whether shown or not. 1 for objects that never change. */
  modified = 1;
  /** When the object next changes. */
  replacedAt = Infinity;
  showsModified = false;
  hasEtag = false;
  expires: number | null = null;
  cacheControl = PRIVATE;
  /** Until when a shared cache may serve it unasked; null if the origin did not say. */
  freshUntil: number | null = null;
  /** For how many seconds after that it may be served while it is being revalidated. */
  staleWindow = 0;
  /** Whether no cache may serve it stale, whatever a client would accept. */
  forbidsStale = false;
}

const scratch = new Random();

/** `madeAt` is in seconds, and may have a fraction. The reply to a POST or PUT is never `cachable`. */
export function editionOf(
  catalog: Catalog,
  object: WebObject,
  madeAt: number,
  cachable = object.cachable,
): Edition {
  const { content } = object;
  const now = Math.floor(madeAt);
  const edition = new Edition();
  const stage = content.lifeCycle?.stageAt(object, now);
  if (stage) {
    edition.version = stage.version;
    edition.modified = stage.modified;
    edition.replacedAt = stage.replacedAt;
  }
  if (!cachable) return edition;

  edition.hasEtag = content.plan.etag > 0 && object.draw(Trait.Etag) < content.plan.etag;
  if (stage) {
    edition.showsModified = stage.showsModified;
    edition.freshUntil = edition.expires = stage.expires;
    edition.cacheControl = "public";
  } else if (content.maxAge || content.sharedMaxAge) {
    edition.cacheControl = "public";
  } else {
    edition.freshUntil = edition.expires = now + YEAR;
    edition.cacheControl = FOR_A_YEAR;
  }
  if (content.maxAge || content.sharedMaxAge || content.staleWindow) addDirectives(edition, object, madeAt);
  for (const { name, value } of catalog.customHeaders(object.site, content, object.key)) {
    applyCustomHeader(edition, name.toLowerCase(), value, madeAt);
  }
  return edition;
}

function addDirectives(edition: Edition, object: WebObject, madeAt: number): void {
  const random = scratch.restart(object.key, Trait.Freshness);
  const add = (directive: string, sampler: Sampler): number => {
    const seconds = Math.max(0, Math.floor(sampler(random, ordinalOf(object.number))));
    edition.cacheControl += `,${directive}=${seconds}`;
    return seconds;
  };
  const { maxAge, sharedMaxAge, staleWindow } = object.content;
  if (maxAge) edition.freshUntil = madeAt + add("max-age", maxAge);
  if (sharedMaxAge) edition.freshUntil = madeAt + add("s-maxage", sharedMaxAge);
  const window = staleWindow ? add("stale-while-revalidate", staleWindow) : 0;
  edition.forbidsStale = sharedMaxAge !== null;
  edition.staleWindow = edition.forbidsStale ? 0 : window;
}

/** A workload's own Cache-Control or Expires replaces ours, and so decides what is stale. */
function applyCustomHeader(edition: Edition, name: string, value: string, madeAt: number): void {
  if (name === "cache-control") edition.cacheControl = value;
  else if (name === "expires") edition.expires = Math.max(0, Date.parse(value) / 1000) || 0;
  else return;
  const control = CacheControl.of(edition.cacheControl);
  const lifetime = control.sharedLifetime;
  edition.freshUntil = lifetime === null ? edition.expires : madeAt + lifetime;
  edition.staleWindow = control.staleWindow("stale-while-revalidate");
  edition.forbidsStale = control.forbidsStale;
}
