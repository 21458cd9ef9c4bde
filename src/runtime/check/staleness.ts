import { staleAllowance, type StatedFreshness } from "../../http/freshness.js";
import type { ObjectModel } from "../../model/objects/object-model.js";
import { representationOf, type Representation } from "../../model/objects/representation.js";
import type { WebObject } from "../../model/objects/web-object.js";
import type { ViolationCode } from "../../results/codes.js";

/** Caches keep time in whole seconds, and a reply takes a moment to reach them. */
export const SLACK_SECONDS = 1.25;

/**
 * A violation if the reply came from a cache. Headers cannot always tell that, so the origin's log decides.
 * Dates are seconds since 1970.
 */
export interface Suspicion {
  code: ViolationCode;
  detail: string;
  /** It is cleared if the origin has sent or confirmed the object since then. */
  unlessRenewedSince: number;
  /** Whether it stands on the headers alone, where the origin's log cannot be had. */
  evident: boolean;
}

/** What a request says about how stale a reply may be. */
export interface Tolerance {
  /** When it was sent. */
  date: number;
  /** Its Cache-Control's max-stale, in seconds. */
  maxStale: number;
}

export function certainIfCached(code: ViolationCode, detail: string): Suspicion {
  return { code, detail, unlessRenewedSince: Infinity, evident: true };
}

/** A stored reply, as far as its staleness goes. */
export interface CopyFreshness extends StatedFreshness {
  /** When the object next changed; Infinity if it did not, or if that cannot be known. */
  replacedAt: number;
}

/** A copy may answer the request if it was still fresh at this date. */
function mustBeFreshAt(copy: StatedFreshness, { date, maxStale }: Tolerance): number {
  return date - SLACK_SECONDS - staleAllowance(copy, maxStale);
}

/**
 * Whether a copy made at `madeAt` may no longer answer. With no stated lifetime, it may until the object changes.
 * Runs and live comparisons both judge by this.
 */
export function hasExpired(copy: CopyFreshness, madeAt: number, request: Tolerance): boolean {
  return mustBeFreshAt(copy, request) > Math.max(copy.freshUntil ?? copy.replacedAt, madeAt);
}

export const UNCONFIRMED_DETAIL = "the reply says no-cache, and the origin was not asked";

export function staleDetail(event: "the object changed" | "it expired", secondsAgo: number): string {
  return `${event} ${secondsAgo.toFixed(1)} s before the request`;
}

/**
 * Why an expired copy seems stale. A 304 may have renewed it unseen, since nginx keeps the headers of its first
 * fetch. `dated` is the reply's Date.
 */
export function suspectStale(
  objectModel: ObjectModel,
  object: WebObject,
  representation: Representation,
  madeAt: number,
  request: Tolerance,
  dated: number,
): Suspicion {
  const outdated = representation.replacedAt <= request.date;
  const since = request.date - (outdated ? representation.replacedAt : representation.freshUntil!);
  const detail = staleDetail(outdated ? "the object changed" : "it expired", since);
  // The last moment at which the origin could have confirmed this version.
  const lastChance = Math.min(request.date, representation.replacedAt - 0.001);
  const renewed = representationOf(objectModel, object, lastChance);
  if (hasExpired(renewed, lastChance, request)) return certainIfCached("stale-reply", detail);
  const lifetime = Math.ceil(Math.max(0, renewed.freshUntil! - lastChance));
  return {
    code: "stale-reply",
    detail,
    unlessRenewedSince: mustBeFreshAt(representation, request) - lifetime,
    evident: !(representation.showsModified || representation.hasEtag) || dated <= madeAt,
  };
}
