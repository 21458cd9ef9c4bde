import type { IncomingMessage, ServerResponse } from "node:http";
import type { Readable } from "node:stream";
import { isSafe } from "../../http/methods.js";
import { headerValue, without, type RawHeaders } from "../../http/raw-headers.js";
import { notModifiedHeaders, clientHasReply, updatedHeaders } from "../../http/validators.js";
import { CONFIRMED } from "../../model/requests/xact-id.js";
import type { LiveCounts } from "../../results/live-counts.js";
import { machineMicros } from "../../runtime/timing/clock.js";
import type { Timer } from "../alarms.js";
import { LARGEST_UPLOAD, placeOf, readRequest, refuse } from "../live-request.js";
import type { LiveRequest, ReplyHead } from "../live-request.js";
import { Errand, Errands, placeIn, UNASKED, type Service } from "./errands.js";
import { Fetch } from "./fetch.js";
import { fitOf, keyOf } from "./fit.js";
import type { Holdings } from "./holdings.js";
import { Playback } from "./playback.js";
import type { Sites } from "./sites.js";

export type OriginCounter = "originRequests" | "originBytes" | "originNotModified";

/** A reply of the Collector to a proxy. */
export interface Answer {
  /** As the proxy sent it. */
  request: LiveRequest;
  /** Of the client's request; null for a prefetch. */
  clientHeaders: RawHeaders | null;
  head: ReplyHead;
  body: Fetch | null;
  stamp: string;
}

export interface CollectorParts {
  sites: Sites;
  holdings: Holdings;
  timer: Timer;
  /** By proxy. */
  counts: LiveCounts["proxies"];
  newId(): string;
  /** Told of every fetch that has ended, before the event loop turns. */
  onFetched(fetch: Fetch): void;
  /** Told of the load that a proxy would have put on the sites without the Collector. */
  onLoad?(proxy: number, counter: OriginCounter, amount: number): void;
  /** Told as the head of a reply leaves. */
  onAnswer?(proxy: number, answer: Answer): void;
}

/** A proxy's request, on its way to an answer. */
interface Visit {
  proxy: number;
  request: LiveRequest;
  key: string;
  errand: Errand;
  service: Service;
  response: ServerResponse;
  /** From when the proxy pays for the reply. */
  since: number;
}

/**
 * The tested proxies' parent. The origin sees each request once; every proxy that asks for it gets a replay
 * of that one fetch, which takes as long as the fetch did.
 */
export class Collector {
  private readonly errands = new Errands();
  /** By key: the latest whole 200 still held. */
  private readonly bodies = new Map<string, Fetch>();

  constructor(private readonly parts: CollectorParts) {}

  /** Starts the reference's fetch for a client's request. `close` must follow. */
  open(request: LiveRequest): { errand: Errand; fetch: Fetch } {
    const errand = this.errands.add(new Errand(this.parts.newId(), keyOf(request), placeIn(request), false));
    return { errand, fetch: (errand.reference = this.fetchFor(errand, errand.key, request)) };
  }

  close(errand: Errand): void {
    this.errands.close(errand);
  }

  /** A fetch that no proxy can share. */
  fetchAlone({ body: _, ...request }: LiveRequest, body: Readable): Fetch {
    const fetch = new Fetch(request, this.parts.holdings, () => {});
    this.parts.sites.send(fetch, body);
    return fetch;
  }

  /** Serves a request on the port of `proxy`: with an absolute URL as its parent, or with a path as its backend. */
  receive(proxy: number, incoming: IncomingMessage, response: ServerResponse): void {
    const { url = "", rawHeaders } = incoming;
    const asBackend = url.startsWith("/");
    const asked = placeOf(asBackend ? `http://${headerValue(rawHeaders, "host") ?? ""}${url}` : url);
    if (!asked)
      return refuse(response, 400, "the Collector needs an absolute URL, or a path and a Host header");
    if (headerValue(rawHeaders, "via")?.includes(this.parts.sites.via)) {
      return refuse(
        response,
        508,
        "the request came back to the Collector: the proxy must pass on the client's Host",
      );
    }
    const identified = this.errands.withId(headerValue(rawHeaders, "x-xact"), asked, asBackend);
    readRequest(incoming, identified?.place ?? asked, LARGEST_UPLOAD, (request, whole) => {
      if (!whole) return refuse(response, 413, "no client sent a body this large");
      request.headers = without(request.headers, ["x-xact"]);
      const key = keyOf(request);
      const errand = identified ?? this.errands.withKey(key, proxy) ?? this.prefetch(proxy, request, key);
      if (!errand) return refuse(response, 403, "no client made this request, and its method is not safe");
      this.parts.onLoad?.(proxy, "originRequests", 1);
      const service = (errand.services[proxy] ??= { given: null, waitedMicros: 0, overrun: false });
      this.serve({ proxy, request, key, errand, service, response, since: machineMicros() }, 0);
    });
  }

  private prefetch(proxy: number, request: LiveRequest, key: string): Errand | null {
    if (!isSafe(request.method)) return null;
    this.parts.counts[proxy]!.counts.prefetches++;
    const shared = this.errands.prefetchOf(key, proxy);
    return shared ?? this.errands.add(new Errand(this.parts.newId(), key, placeIn(request), true));
  }

  /** Tries the errand's fetches in turn, from the one at `next`. Only a head shows whether a reply will do. */
  private serve(visit: Visit, next: number): void {
    const fetch = visit.errand.fetches.get(visit.key)?.[next];
    if (!fetch) return this.serveAfresh(visit);
    if (fetch !== visit.errand.reference) fetch.addTaker(visit.response);
    fetch.when("head", () => {
      if (visit.response.destroyed || this.answerFrom(fetch, visit)) return;
      const now = machineMicros();
      visit.service.waitedMicros += now - visit.since;
      this.serve({ ...visit, since: now }, next + 1);
    });
  }

  private serveAfresh(visit: Visit): void {
    const { proxy, request, key, errand, service, response } = visit;
    if (!isSafe(request.method)) {
      service.overrun = key === errand.key;
      const cause = service.overrun ? "its reply is no longer held" : "the proxy changed it";
      return refuse(response, 502, `this request must not reach the origin twice, and ${cause}`);
    }
    const fetch = this.fetchFor(errand, key, request);
    fetch.when("head", () => this.play(visit, fetch, fetch.head!, fetch, true));
    fetch.addTaker(response);
    if (!errand.isPrefetch && errand.fetches.get(key)?.at(-2)?.whole !== false) {
      this.parts.counts[proxy]!.counts.changedRequests++;
    }
  }

  private answerFrom(fetch: Fetch, visit: Visit): boolean {
    const { request, key } = visit;
    const { status, headers } = fetch.head!;
    const fit = fitOf(fetch, request.headers);
    if (fit === "not-modified") {
      return this.play(visit, fetch, { status: 304, headers: notModifiedHeaders(headers) }, null);
    }
    if (fit === "as-is") return fetch.whole && this.play(visit, fetch, fetch.head!, fetch);

    // The origin has confirmed a copy that this proxy lacks: it pays the new wait, and the old transfer.
    const earlier = status === 304 ? this.bodies.get(key) : undefined;
    if (!earlier || !clientHasReply(fetch.request.headers, earlier.head!.headers)) return false;
    if (fitOf(earlier, request.headers) !== "as-is") return false;
    return this.play(
      visit,
      fetch,
      { status: 200, headers: updatedHeaders(earlier.head!.headers, headers) },
      earlier,
    );
  }

  /** `timing` gives the wait for the head, and `body` what follows. */
  private play(visit: Visit, timing: Fetch, head: ReplyHead, body: Fetch | null, leads = false): true {
    const { proxy, request, errand, service, since } = visit;
    const upstream = this.parts.counts[proxy]!;
    const headAt = (timing.lookup?.knownAt(proxy, since) ?? since) + timing.headAt - timing.startedAt;
    const id = errand.isPrefetch ? this.parts.newId() + UNASKED : errand.id;
    const stamp = head.status === 304 ? id + CONFIRMED : id;
    const given = (service.given = { head, headAt, sentAt: Infinity, fetch: body ?? timing });
    new Playback(visit.response, this.parts.timer, {
      head: { status: head.status, headers: [...without(head.headers, ["x-xact"]), "X-Xact", stamp] },
      headAt,
      body,
      leads,
      onHead: () => {
        given.sentAt = machineMicros();
        if (head.status === 304) this.parts.onLoad?.(proxy, "originNotModified", 1);
        const clientHeaders = errand.reference?.request.headers ?? null;
        this.parts.onAnswer?.(proxy, { request, clientHeaders, head, body, stamp });
      },
      onBytes: (count) => {
        if (timing.failure !== null && !timing.cut) return;
        upstream.bytes += count;
        this.parts.onLoad?.(proxy, "originBytes", count);
        if (errand.isPrefetch) upstream.counts.prefetchBytes += count;
      },
      onOverrun: () => (service.overrun = true),
    });
    return true;
  }

  private fetchFor(errand: Errand, key: string, { body, ...request }: LiveRequest): Fetch {
    const { bodies, parts } = this;
    const fetch: Fetch = new Fetch(request, parts.holdings, () => {
      if (bodies.get(key) === fetch) bodies.delete(key);
      this.errands.letGo(errand);
    });
    errand.holders++;
    errand.fetches.set(key, [...(errand.fetches.get(key) ?? []), fetch]);
    const file = (): void => {
      if (fetch.digest !== null && fetch.head!.status === 200 && fetch.whole) bodies.set(key, fetch);
      parts.onFetched(fetch);
    };
    fetch.when("ended", () => queueMicrotask(file));
    parts.sites.send(fetch, body);
    return fetch;
  }
}
