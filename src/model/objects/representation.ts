import { CacheControl } from "../../http/cache-control.js";
import { Random } from "../../support/random.js";
import type { Sampler } from "../sampling.js";
import type { ObjectModel } from "./object-model.js";
import { ObjectProperty, ordinalOf } from "./object-numbers.js";
import type { WebObject } from "./web-object.js";

const YEAR = 31_536_000;
const FOR_A_YEAR = `public,max-age=${YEAR}`;
export const PRIVATE = "private,no-cache";

/** An object as the origin gave it out at some moment. Dates are seconds since 1970. */
export class Representation {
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
export function representationOf(
  objectModel: ObjectModel,
  object: WebObject,
  madeAt: number,
  cachable = object.cachable,
): Representation {
  const { content } = object;
  const now = Math.floor(madeAt);
  const representation = new Representation();
  const stage = content.lifeCycle?.stageAt(object, now);
  if (stage) {
    representation.version = stage.version;
    representation.modified = stage.modified;
    representation.replacedAt = stage.replacedAt;
  }
  if (!cachable) return representation;

  representation.hasEtag = content.plan.etag > 0 && object.draw(ObjectProperty.Etag) < content.plan.etag;
  if (stage) {
    representation.showsModified = stage.showsModified;
    representation.freshUntil = representation.expires = stage.expires;
    representation.cacheControl = "public";
  } else if (content.maxAge || content.sharedMaxAge) {
    representation.cacheControl = "public";
  } else {
    representation.freshUntil = representation.expires = now + YEAR;
    representation.cacheControl = FOR_A_YEAR;
  }
  if (content.maxAge || content.sharedMaxAge || content.staleWindow)
    addDirectives(representation, object, madeAt);
  for (const { name, value } of objectModel.customHeaders(object.site, content, object.key)) {
    applyCustomHeader(representation, name.toLowerCase(), value, madeAt);
  }
  return representation;
}

function addDirectives(representation: Representation, object: WebObject, madeAt: number): void {
  const random = scratch.restart(object.key, ObjectProperty.Freshness);
  const add = (directive: string, sampler: Sampler): number => {
    const seconds = Math.max(0, Math.floor(sampler(random, ordinalOf(object.number))));
    representation.cacheControl += `,${directive}=${seconds}`;
    return seconds;
  };
  const { maxAge, sharedMaxAge, staleWindow } = object.content;
  if (maxAge) representation.freshUntil = madeAt + add("max-age", maxAge);
  if (sharedMaxAge) representation.freshUntil = madeAt + add("s-maxage", sharedMaxAge);
  const window = staleWindow ? add("stale-while-revalidate", staleWindow) : 0;
  representation.forbidsStale = sharedMaxAge !== null;
  representation.staleWindow = representation.forbidsStale ? 0 : window;
}

/** A workload's own Cache-Control or Expires replaces ours, and so decides what is stale. */
function applyCustomHeader(
  representation: Representation,
  name: string,
  value: string,
  madeAt: number,
): void {
  if (name === "cache-control") representation.cacheControl = value;
  else if (name === "expires") representation.expires = Math.max(0, Date.parse(value) / 1000) || 0;
  else return;
  const control = CacheControl.of(representation.cacheControl);
  const lifetime = control.sharedLifetime;
  representation.freshUntil = lifetime === null ? representation.expires : madeAt + lifetime;
  representation.staleWindow = control.staleWindow("stale-while-revalidate");
  representation.forbidsStale = control.forbidsStale;
}
