import type { ObjectModel } from "../../model/objects/object-model.js";
import { representationOf } from "../../model/objects/representation.js";
import { RecentMap } from "../../support/recent-map.js";
import type { ObservedFetch, ObservedReply } from "./observations.js";

const MOST_OBJECTS = 2 ** 18;
const KEPT_RENEWALS = 4;

interface FetchedCopy {
  /** When a client first had the whole object, since it was last purged or invalidated. */
  deliveredAt: number;
  /** The origin's last few answers that may have filled or renewed the cache's copy. */
  renewals: ObservedFetch[];
}

/** What a cache has had from the origin, for judging how it gets through a fault. */
export class FetchedCopies {
  private readonly copies = new RecentMap<FetchedCopy, number>(MOST_OBJECTS);

  constructor(
    private readonly objectModel: ObjectModel,
    private readonly startDate: number,
  ) {}

  addFetch(fetch: ObservedFetch): void {
    if (fetch.status !== 200 && fetch.status !== 304) return;
    const { renewals } = this.copyOf(fetch.key);
    if (renewals.push(fetch) > KEPT_RENEWALS) renewals.shift();
  }

  add({ key, content, valid, status, changes, dropsCopy, endAt }: ObservedReply): void {
    if (valid && dropsCopy) this.copyOf(key).deliveredAt = Infinity;
    if (!valid || dropsCopy || status !== 200 || changes < 0) return;
    const copy = this.copyOf(key);
    if (endAt < copy.deliveredAt || this.wasPurged(content, copy.deliveredAt, endAt))
      copy.deliveredAt = endAt;
  }

  /** Whether the cache has had the object, and both the request and the origin let it serve a stale copy. */
  couldServe({ key, site, content, number, readsCopy, sentAt }: ObservedReply): boolean {
    const deliveredAt = this.copies.get(key)?.deliveredAt ?? Infinity;
    if (!readsCopy || deliveredAt > sentAt || this.wasPurged(content, deliveredAt, sentAt)) return false;
    const object = this.objectModel.object(site, content, number);
    return !representationOf(this.objectModel, object, this.startDate).forbidsStale;
  }

  /** For how long a hit's copy had been expired. A 304 renews a copy, though nginx keeps its first headers. */
  staleSeconds({ key, site, content, number, made, headAt }: ObservedReply): number {
    const earlier = this.copies.get(key)?.renewals.filter(({ sentAt }) => sentAt <= headAt) ?? [];
    const renewedAt = Math.max(
      made,
      ...earlier.map((fetch) => (made === 0 || fetch.status === 304 ? fetch.made : 0)),
    );
    if (renewedAt === 0) return 0;
    const object = this.objectModel.object(site, content, number);
    const { freshUntil, replacedAt } = representationOf(this.objectModel, object, renewedAt);
    return Math.max(0, this.startDate + headAt - (freshUntil ?? replacedAt));
  }

  private wasPurged(content: number, from: number, to: number): boolean {
    const purge = this.objectModel.incidents!.nextPurge(content, this.startDate + from);
    return purge !== undefined && !purge.soft && purge.from <= this.startDate + to;
  }

  private copyOf(key: number): FetchedCopy {
    return this.copies.get(key) ?? this.copies.set(key, { deliveredAt: Infinity, renewals: [] });
  }
}
