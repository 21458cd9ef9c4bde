import { codingOf } from "../../http/codings.js";
import { staleAllowance } from "../../http/freshness.js";
import { readsCache } from "../../http/methods.js";
import { headerValue, type RawHeaders } from "../../http/raw-headers.js";
import { cacheControlOf, reuseRulesOf, isPrivate, needsValidation } from "../../http/reuse.js";
import { varyNamesBesidesCoding, variantKey } from "../../http/vary.js";
import { RecentMap } from "../../support/recent-map.js";
import type { Fetch } from "../collector/fetch.js";
import type { UrlParts } from "../common/live-request.js";

const MOST_VERSIONS = 25_000;

/** A status and body that the origin has given for a URL. */
export interface Version {
  /** The headers that came with it every time. The others, such as a request id, may differ in a cached copy. */
  headers: RawHeaders;
  /** When it was last given, in seconds since 1970. */
  date: number;
}

/** What the origin has said so far, without the bodies: the measure of a cached copy that may be older than the reference's. */
export class SiteVersions {
  /** Versions fetched for requests up to this number may have been forgotten. */
  horizon = 0;
  private agedAt = 0;
  private readonly versions: RecentMap<Version>;
  private readonly offered = new RecentMap<Version & { digest: string | null }>(MOST_VERSIONS);

  constructor(lastNumber: () => number) {
    this.versions = new RecentMap(MOST_VERSIONS, () => {
      this.horizon = this.agedAt;
      this.agedAt = lastNumber();
    });
  }

  find({ origin, path }: UrlParts, status: number, digest: string): Version | undefined {
    return this.versions.get(`${status} ${digest} ${origin}${path}`);
  }

  remember({ request, head, digest }: Fetch, now: number): void {
    if (digest === null || !readsCache(request.method)) return;
    const { status, headers } = head!;
    const known = this.find(request, status, digest);
    this.versions.set(`${status} ${digest} ${request.origin}${request.path}`, {
      headers: known ? common(known.headers, headers) : headers,
      date: now,
    });
  }

  /** Whether an infinite cache would have had the reply that the reference has just fetched, and would keep it. */
  offer({ request, head, digest }: Fetch, now: number): { offeredHit: boolean; cachable: boolean } {
    const { status, headers } = head!;
    const selectors = varyNamesBesidesCoding(headers);
    const varied = variantKey(selectors, request.headers);
    const key = JSON.stringify([request.origin, request.path, codingOf(headers), varied]);
    const stored = this.offered.get(key);
    if (stored) {
      const requestControl = cacheControlOf(request.headers);
      const rules = reuseRulesOf(stored.headers, stored.date);
      // Where the site sets no limit, the best that a cache can do is to keep the reply until it changes.
      const usable = rules.some((rule) =>
        rule.freshUntil === null
          ? stored.digest === digest
          : now < rule.freshUntil + staleAllowance(rule, requestControl.maxStale),
      );
      if (usable && now - stored.date < (requestControl.seconds("max-age") ?? Infinity)) {
        // A copy that is served stale is refreshed meanwhile.
        const stale = rules.every(({ freshUntil }) => now >= (freshUntil ?? Infinity));
        if (stale && status === 200) this.offered.set(key, { headers, date: now, digest });
        return { offeredHit: true, cachable: true };
      }
    }
    const cachable =
      status === 200 &&
      !isPrivate(request.headers, headers) &&
      !needsValidation(headers) &&
      !selectors.includes("*");
    if (cachable) this.offered.set(key, { headers, date: now, digest });
    return { offeredHit: false, cachable };
  }
}

function common(before: RawHeaders, now: RawHeaders): RawHeaders {
  return before.filter((_, at) => {
    const name = before[at - (at % 2)]!.toLowerCase();
    return headerValue(before, name) === headerValue(now, name);
  });
}
