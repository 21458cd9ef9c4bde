import type { Catalog } from "../../model/objects/catalog.js";
import { editionOf, type Edition } from "../../model/objects/edition.js";
import type { WebObject } from "../../model/objects/web-object.js";

/** Caches keep time in whole seconds, and a reply takes a moment to reach them. */
export const SLACK_SECONDS = 1.25;

/** Whether the origin's licence to serve an edition had run out by `askedAt`. Null if it gave none. */
export function hasExpired(edition: Edition, madeAt: number, askedAt: number): boolean | null {
  if (edition.freshUntil === null) return null;
  return askedAt > Math.max(edition.freshUntil, madeAt) + edition.staleWindow + SLACK_SECONDS;
}

/**
 * Why a cached reply is stale, or null. An outdated copy is fine while its lifetime lasts. An expired copy
 * of an unchanged object may have been revalidated unseen by a cache that writes its own Date, as nginx
 * does; it is stale only if it has no validator, or its Date shows that it was not refreshed.
 */
export function staleness(
  catalog: Catalog,
  object: WebObject,
  edition: Edition,
  madeAt: number,
  askedAt: number,
  date: () => number,
): string | null {
  const expired = hasExpired(edition, madeAt, askedAt);
  if (expired === false) return null;
  const current = editionOf(catalog, object, askedAt - SLACK_SECONDS);
  if (current.version > edition.version) {
    return `the object changed ${(askedAt - current.modified).toFixed(1)} s before the request`;
  }
  const unrefreshed = !(edition.showsModified || edition.hasEtag) || date() <= madeAt;
  return expired && unrefreshed
    ? `it expired ${(askedAt - edition.freshUntil!).toFixed(1)} s before the request`
    : null;
}
