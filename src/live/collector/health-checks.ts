import type { IncomingMessage, ServerResponse } from "node:http";
import { isSafe } from "../../http/methods.js";
import { headerValue, without, endToEnd } from "../../http/raw-headers.js";
import { RecentMap } from "../../support/recent-map.js";
import { urlPartsOf } from "../common/live-request.js";

const MOST_SITES = 50_000;
/** What a reverse proxy fetches for a client has more headers than these. */
const BARE_HEADERS = ["host", "user-agent", "accept", "content-length"];

/** Answers the requests by which reverse proxies check their backend, so that no site and no figure sees them. */
export class HealthChecks {
  /** The hosts that clients have asked for. */
  private readonly sites = new RecentMap<true>(MOST_SITES);
  /** The proxies that were seen to pass a request's id on. */
  private readonly passingIds = new Set<number>();

  noteSite(host: string): void {
    this.sites.set(host, true);
  }

  /** Must see every request on the port of `proxy`, probes too. */
  noteRequest(proxy: number, { rawHeaders }: IncomingMessage): void {
    if (headerValue(rawHeaders, "x-xact") !== undefined) this.passingIds.add(proxy);
  }

  /** Answers a request if it is a health check, and says whether it was. */
  intercept(proxy: number, incoming: IncomingMessage, response: ServerResponse): boolean {
    if (!this.isCheck(proxy, incoming)) return false;
    incoming.resume();
    response.writeHead(200, { "Cache-Control": "no-store", "Content-Length": 3 }).end("ok\n");
    return true;
  }

  private isCheck(proxy: number, { method, url, rawHeaders }: IncomingMessage): boolean {
    const toBackend = url!.startsWith("/") || url === "*";
    if (!toBackend || !isSafe(method!) || headerValue(rawHeaders, "x-xact") !== undefined) return false;
    const host = headerValue(rawHeaders, "host");
    if (!host || !this.sites.get(urlPartsOf(`http://${host}`)?.host ?? "")) return true;
    return this.passingIds.has(proxy) && without(endToEnd(rawHeaders), BARE_HEADERS).length === 0;
  }
}
