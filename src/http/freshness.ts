// For how long a shared cache may use a reply (RFC 9111, 4.2, and RFC 5861). Dates are seconds since 1970.
import type { CacheControl } from "./cache-control.js";
import { parseDate } from "./dates.js";

/** What a reply's headers say about its use. */
export interface StatedFreshness {
  /** Until when it may be served without asking the origin; null if the origin did not say. */
  freshUntil: number | null;
  /** For how many seconds after that it may be served while it is being revalidated. */
  staleWindow: number;
  /** Whether no cache may serve it stale, whatever a client would accept. */
  forbidsStale: boolean;
}

/** How the origin is doing when a copy is used: as usual, answering with a server error, or not answering. */
export type OriginState = "up" | "error" | "unreachable";

/** The errors that `stale-if-error` covers (RFC 5861, 4). */
export function isServerError(status: number): boolean {
  return status === 500 || (status >= 502 && status <= 504);
}

/** The date in an Expires header. One that is malformed is in the past (RFC 9111, 5.3). */
export function readExpires(value: string): number {
  return Math.max(0, parseDate(value)) || 0;
}

/** `madeAt` is when the reply's age was 0. A lifetime in Cache-Control overrides `expires`. */
export function statedFreshness(
  control: CacheControl,
  expires: number | null,
  madeAt: number,
): StatedFreshness {
  const lifetime = control.sharedLifetime;
  return {
    freshUntil: lifetime === null ? expires : madeAt + lifetime,
    staleWindow: control.staleWindow("stale-while-revalidate"),
    forbidsStale: control.forbidsStale,
  };
}

/** For how many seconds past its lifetime a reply may answer a request that accepts `maxStale` seconds. */
export function staleAllowance({ staleWindow, forbidsStale }: StatedFreshness, maxStale: number): number {
  return forbidsStale ? 0 : Math.max(staleWindow, maxStale);
}

/** The `maxStale` of a request: what it asks for, or more while the origin fails. */
export function acceptedStaleness(request: CacheControl, reply: CacheControl, origin: OriginState): number {
  if (origin === "up") return request.maxStale;
  // A cache that is cut off from the origin needs no permission (RFC 9111, 4.2.4).
  if (origin === "unreachable") return Infinity;
  return Math.max(
    request.maxStale,
    request.staleWindow("stale-if-error"),
    reply.staleWindow("stale-if-error"),
  );
}
