// What a site's headers let a shared cache do with a reply, after RFC 9111 and RFC 5861.
import { dateOf, namesIn, headerValue, type RawHeaders } from "../cache/proxy/headers.js";
import { CacheControl } from "../http/cache-control.js";

/** How the site is doing when a copy is used: as usual, answering with a server error, or not answering. */
export type SiteState = "up" | "error" | "unreachable";

export const CREDENTIALS = ["cookie", "authorization"];
/** A site tells its own caches in these what it does not tell browsers. Some caches heed them. */
const TARGETED = ["cdn-cache-control", "surrogate-control"];
/** The headers of a reply that these rules read. */
export const RULE_HEADERS = ["cache-control", "expires", "date", "vary", "x-accel-expires", ...TARGETED];

/** The errors of RFC 5861, 4. */
export function isServerError(status: number): boolean {
  return [500, 502, 503, 504].includes(status);
}

export function controlOf(headers: RawHeaders): CacheControl {
  return new CacheControl(headerValue(headers, "cache-control"));
}

/** The request headers that choose among a URL's replies. A coding is judged by whether the client accepts it. */
export function selectorsOf(reply: RawHeaders): string[] {
  return namesIn(headerValue(reply, "vary")).filter((name) => name !== "accept-encoding");
}

/** Whether a shared cache must not store this reply to this request (RFC 9111, 3 and 3.5). */
export function isPrivate(request: RawHeaders, reply: RawHeaders): boolean {
  const authorized = headerValue(request, "authorization") !== undefined;
  return controlsOf(reply).every(
    (control) =>
      control.forbidsStoring ||
      (authorized && !["public", "s-maxage", "must-revalidate"].some((name) => control.has(name))),
  );
}

/** Whether a cache must ask the site before each use. */
export function needsValidation(reply: RawHeaders): boolean {
  return controlsOf(reply).every((control) => control.forbidsReuse);
}

/**
 * For how many seconds after it arrived a reply may answer `request`, stale or not.
 * A reply that states no lifetime may be kept as long as the cache sees fit.
 */
export function usableSeconds(
  reply: RawHeaders,
  arrivedAt: number,
  request: RawHeaders,
  site: SiteState,
): number {
  const wishes = controlOf(request);
  const secondsUnder = (control: CacheControl): number => {
    if (control.forbidsReuse) return 0;
    const lifetime = control.sharedLifetime ?? secondsToExpiry(reply, arrivedAt);
    if (control.forbidsStale) return lifetime;
    // A cache that is cut off from the site needs no permission (RFC 9111, 4.2.4).
    if (site === "unreachable") return Infinity;
    const onError = site === "error" ? [control, wishes].map((one) => one.staleWindow("stale-if-error")) : [];
    return lifetime + Math.max(control.staleWindow("stale-while-revalidate"), wishes.maxStale, ...onError);
  };
  return Math.max(...controlsOf(reply).map(secondsUnder));
}

/** A cache may follow any one of these. */
function controlsOf(reply: RawHeaders): CacheControl[] {
  const seconds = headerValue(reply, "x-accel-expires");
  const targeted = [...TARGETED.map((name) => headerValue(reply, name)), seconds && `max-age=${seconds}`];
  return [controlOf(reply), ...targeted.flatMap((value) => (value ? new CacheControl(value) : []))];
}

function secondsToExpiry(reply: RawHeaders, arrivedAt: number): number {
  if (headerValue(reply, "expires") === undefined) return Infinity;
  // If the site's clock is off, caches differ in which clock they trust. A malformed date is in the past.
  const since = Math.min(dateOf(reply, "date") || arrivedAt, arrivedAt);
  return Math.max(0, (dateOf(reply, "expires") || 0) - since);
}
