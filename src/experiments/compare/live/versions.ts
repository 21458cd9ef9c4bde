import { freshnessOf, standingOf, type Freshness } from "../../../cache/proxy/freshness.js";
import { directivesOf, namesIn, secondsOf, valueOf, type RawHeaders } from "../../../cache/proxy/headers.js";
import { RecentMap } from "../../../support/recent-map.js";
import type { Fetch } from "./collector/fetch.js";
import type { Place } from "./live-request.js";

const MOST_VERSIONS = 25_000;

/** A status and body that the origin has given for a URL. */
export interface Version {
  /** The headers that came with it every time. The others, such as a request id, may differ in a cached copy. */
  headers: RawHeaders;
  /** Whether a shared cache was always forbidden to store it. */
  isPrivate: boolean;
  /** The last moment at which its stated lifetime let a cache serve it, in seconds since 1970. */
  usableUntil: number;
}

/** What the origin has said so far, without the bodies: the measure of a cached copy that may be older than the reference's. */
export class Versions {
  /** Versions fetched for requests up to this number may have been forgotten. */
  horizon = 0;
  private agedAt = 0;
  private readonly versions: RecentMap<Version>;
  private readonly offered = new RecentMap<Freshness>(MOST_VERSIONS);

  constructor(lastNumber: () => number) {
    this.versions = new RecentMap(MOST_VERSIONS, () => {
      this.horizon = this.agedAt;
      this.agedAt = lastNumber();
    });
  }

  find({ origin, path }: Place, status: number, digest: string): Version | undefined {
    return this.versions.get(`${status} ${digest} ${origin}${path}`);
  }

  remember({ request, head, digest }: Fetch, now: number): void {
    if (digest === null || (request.method !== "GET" && request.method !== "HEAD")) return;
    const { status, headers } = head!;
    const directives = directivesOf(headers);
    const isPrivate = directives.get("private") === "" || directives.has("no-store");
    const usableUntil = usableUntilOf(headers, now);
    const known = this.find(request, status, digest);
    this.versions.set(`${status} ${digest} ${request.origin}${request.path}`, {
      headers: known ? common(known.headers, headers) : headers,
      isPrivate: isPrivate && (known?.isPrivate ?? true),
      usableUntil: Math.max(usableUntil, known?.usableUntil ?? 0),
    });
  }

  /** Whether an infinite cache would have had the reply that the reference has just fetched, and would keep it. */
  offer({ request, head }: Fetch, now: number): { offeredHit: boolean; cachable: boolean } {
    const varied = namesIn(valueOf(head!.headers, "vary")).map((name) => valueOf(request.headers, name));
    const key = JSON.stringify([request.origin, request.path, varied]);
    const stored = this.offered.get(key);
    if (stored && standingOf(stored, directivesOf(request.headers), now) !== "stale") {
      return { offeredHit: true, cachable: true };
    }
    const freshness = head!.status === 200 ? freshnessOf(request.headers, head!.headers, now, now) : null;
    if (freshness) this.offered.set(key, freshness);
    return { offeredHit: false, cachable: freshness !== null };
  }
}

/** A reply that states no lifetime may be kept as long as the cache sees fit. */
function usableUntilOf(headers: RawHeaders, now: number): number {
  const directives = directivesOf(headers);
  const lifetime = secondsOf(directives.get("s-maxage") ?? directives.get("max-age"));
  const expires = Date.parse(valueOf(headers, "expires") ?? "") / 1000;
  const until = lifetime === undefined ? Math.max(now, expires || Infinity) : now + lifetime;
  return until + (secondsOf(directives.get("stale-while-revalidate")) ?? 0);
}

function common(before: RawHeaders, now: RawHeaders): RawHeaders {
  return before.filter((_, at) => {
    const name = before[at - (at % 2)]!.toLowerCase();
    return valueOf(before, name) === valueOf(now, name);
  });
}
