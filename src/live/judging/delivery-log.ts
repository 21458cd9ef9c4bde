import { headerValue, type RawHeaders } from "../../http/raw-headers.js";
import { REUSE_HEADERS, isPrivate } from "../../http/reuse.js";
import { varyNamesBesidesCoding } from "../../http/vary.js";
import { machineMicros } from "../../runtime/timing/clock.js";
import { RecentMap } from "../../support/recent-map.js";
import type { CollectorReply } from "../collector/collector.js";
import type { UrlParts } from "../common/live-request.js";

/** The request headers that tell users apart. */
export const CREDENTIALS = ["cookie", "authorization"];

const MOST_BODIES = 25_000;
/** Of one body, or of the 304s for one URL. */
const MOST_DELIVERIES = 32;

/** One reply that the Collector sent a proxy, with only the headers that decide how it may be reused. */
export interface Delivery {
  /** Of the proxy's request. */
  asked: RawHeaders;
  headers: RawHeaders;
  /** Null for a 304. */
  digest: string | null;
  /** When the head was sent: on the machine's clock, and in seconds since 1970. */
  sentAt: number;
  date: number;
}

interface DeliveryList {
  /** The oldest first. `variant` is equal for deliveries that may answer the same requests. */
  deliveries: (Delivery & { variant: string })[];
  /** False once a variant has been forgotten. */
  complete: boolean;
}

/** How a proxy came by a copy, as far as that was before it served the copy. */
export interface CopyHistory {
  fetches: Delivery[];
  /** The 304s that may have renewed it. */
  renewals: Delivery[];
  /** Whether every request that it was fetched or renewed for is listed. */
  complete: boolean;
}

/** What the Collector has sent one proxy, without the bodies. It is all that the proxy's cache can hold. */
export class DeliveryLog {
  /** The selecting headers that this proxy was seen to change before it passed a request on. */
  readonly rewritten = new Set<string>();
  private readonly histories = new RecentMap<DeliveryList>(MOST_BODIES);
  private readonly byReplyId = new RecentMap<Delivery>(MOST_BODIES);

  /** Call it as the head is sent. */
  record({ request, clientHeaders, head, body, replyId }: CollectorReply): void {
    if (request.method !== "GET") return;
    const { status, headers } = head;
    const selectors = varyNamesBesidesCoding(headers);
    const names = [...selectors, ...CREDENTIALS];
    for (const name of names) {
      if (clientHeaders && headerValue(clientHeaders, name) !== headerValue(request.headers, name))
        this.rewritten.add(name);
    }
    const delivery = {
      asked: only(request.headers, names),
      headers: only(headers, [...REUSE_HEADERS, "etag"]),
      digest: null as string | null,
      sentAt: machineMicros(),
      date: Date.now() / 1000,
      variant: JSON.stringify([
        only(request.headers, isPrivate(request.headers, headers) ? names : selectors),
        status === 304 && headerValue(headers, "etag"),
      ]),
    };
    if (status === 304) return this.add(keyOf(request, 304, ""), delivery);
    const file = (): void => {
      if ((delivery.digest = body!.digest) === null) return;
      this.add(keyOf(request, status, delivery.digest), delivery);
      this.byReplyId.set(replyId + request.path, delivery);
    };
    body?.when("ended", () => queueMicrotask(file));
  }

  /** A copy is known by its body or, if the proxy recoded or cut that, by its X-Xact. */
  historyOf(
    urlParts: UrlParts,
    copy: { status: number; headers: RawHeaders; digest: string | null; headAt: number },
  ): CopyHistory {
    const bodies =
      copy.status === 304 ? undefined : this.histories.get(keyOf(urlParts, copy.status, copy.digest));
    const byId = this.byReplyId.get((headerValue(copy.headers, "x-xact") ?? "") + urlParts.path);
    const renewals = this.histories.get(keyOf(urlParts, 304, ""));
    const inTime = ({ sentAt }: Delivery): boolean => sentAt <= copy.headAt;
    return {
      fetches: [...(bodies?.deliveries ?? []), ...(byId ? [byId] : [])].filter(inTime),
      renewals: renewals?.deliveries.filter(inTime) ?? [],
      complete: bodies?.complete !== false && renewals?.complete !== false,
    };
  }

  /** Two are kept for each variant, since the newer may be a refresh that came after the copy was served. */
  private add(key: string, delivery: DeliveryList["deliveries"][number]): void {
    const history = this.histories.get(key) ?? this.histories.set(key, { deliveries: [], complete: true });
    const { deliveries } = history;
    const alike = deliveries.filter(({ variant }) => variant === delivery.variant);
    if (alike.length > 1) deliveries.splice(deliveries.indexOf(alike[0]!), 1);
    if (deliveries.push(delivery) <= MOST_DELIVERIES) return;
    deliveries.shift();
    history.complete = false;
  }
}

function keyOf({ origin, path }: UrlParts, status: number, digest: string | null): string {
  return `${status} ${digest} ${origin}${path}`;
}

function only(headers: RawHeaders, names: string[]): RawHeaders {
  return [...new Set(names)].flatMap((name) => {
    const value = headerValue(headers, name);
    return value === undefined ? [] : [name, value];
  });
}
