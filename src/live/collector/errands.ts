import { unescape } from "node:querystring";
import type { LiveRequest, Place, ReplyHead } from "../live-request.js";
import type { Fetch } from "./fetch.js";

/** Ends the stamp on a reply to a request that no client made. */
export const UNASKED = "-p";

/** What the Collector did for one proxy on one errand. */
export interface Service {
  /** What it sent last, when that was due, and when it left (Infinity until then); null if it has sent nothing. */
  given: { head: ReplyHead; headAt: number; sentAt: number; fetch: Fetch } | null;
  /** Time that the proxy spent waiting for a reply that turned out not to answer it. That is not its doing. */
  waitedMicros: number;
  /** The reply was no longer held. */
  overrun: boolean;
}

/** One request of a client, or one prefetch, and all that was fetched for it. */
export class Errand {
  /** Null for a prefetch. */
  reference: Fetch | null = null;
  /** By key, the reference's among them. */
  readonly fetches = new Map<string, Fetch[]>();
  /** By proxy, for those that have asked. */
  readonly services: (Service | undefined)[] = [];
  /** The proxies that were sent the request and have not yet answered. */
  readonly awaited = new Set<number>();
  /** The trial and each fetch on offer. With none left, the errand is forgotten. */
  holders = 0;

  constructor(
    readonly id: string,
    readonly key: string,
    readonly place: Place,
    readonly isPrefetch: boolean,
  ) {}
}

/** Works out which errand a proxy's request belongs to. */
export class Errands {
  private readonly byId = new Map<string, Errand>();
  /** Clients' requests that proxies may still ask about, the oldest first. */
  private readonly open = new Map<string, Set<Errand>>();
  private readonly prefetches = new Map<string, Errand>();

  add(errand: Errand): Errand {
    const { id, key } = errand;
    if (errand.isPrefetch) return this.prefetches.set(key, errand).get(key)!;
    this.byId.set(id, errand);
    this.open.set(key, (this.open.get(key) ?? new Set()).add(errand));
    errand.holders++;
    return errand;
  }

  close(errand: Errand): void {
    const alike = this.open.get(errand.key)!;
    alike.delete(errand);
    if (alike.size === 0) this.open.delete(errand.key);
    this.letGo(errand);
  }

  letGo(errand: Errand): void {
    if (--errand.holders > 0) return;
    this.byId.delete(errand.id);
    if (this.prefetches.get(errand.key) === errand) this.prefetches.delete(errand.key);
  }

  /** A prefetch may carry the id of the page that led to it, and a reverse proxy may have rewritten Host. */
  withId(id: string | undefined, asked: Place, anyHost: boolean): Errand | undefined {
    const errand = this.byId.get(id ?? "");
    if (!errand || (!anyHost && errand.place.host !== asked.host)) return undefined;
    const { path } = errand.place;
    return path === asked.path || unescape(path) === unescape(asked.path) ? errand : undefined;
  }

  /** For a proxy that drops ids. Equal requests are taken in turn, and a further one is a retry of the last. */
  withKey(key: string, proxy: number): Errand | undefined {
    const awaited = [...(this.open.get(key) ?? [])].filter((errand) => errand.awaited.has(proxy));
    return awaited.find(({ services }) => !services[proxy]) ?? awaited.at(-1);
  }

  /** Another proxy's prefetch of the same thing. One that asks again wants something newer. */
  prefetchOf(key: string, proxy: number): Errand | undefined {
    const errand = this.prefetches.get(key);
    return errand?.services[proxy] ? undefined : errand;
  }
}

export function placeIn({ origin, host, path }: LiveRequest): Place {
  return { origin, host, path };
}
