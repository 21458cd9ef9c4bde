import type { ReplySource } from "../../results/count-get.js";
import { RecentMap } from "../../support/recent-map.js";
import { UNKNOWN } from "../origin/counts.js";
import { RecordFlag, type ReplyRecord } from "./reply-records.js";

/** A logged reply that no robot's reply has matched in this time was a prefetch or a background refresh. */
const KEPT_MICROS = 120e6;
const MOST_RENEWALS = 2 ** 17;
/** A robot may read a reply so late that an answer which the origin gave this quickly seems to precede it. */
const QUICK_MICROS = 25_000;
/** Of the refreshes of one kind, the share that must be seen to be in the background for the quick ones to be too. */
const BACKGROUND_SHARE = 0.05;

/** One reply of the origin to one target. Times are microseconds of the run. */
export interface OriginReply {
  xact: number;
  key: number;
  status: number;
  arrivedAt: number;
  sentAt: number;
  made: number;
  /** By how much those times may be off, as the origin has a clock of its own. */
  clockError: number;
}

/** How the origin's replies to a cache's refreshes were timed, for one type of content. */
interface Refreshes {
  all: number;
  inBackground: number;
}

/** What the origin sent to one target. It decides where the robots' replies came from. */
export class OriginLog {
  private readonly byXact = new Map<number, OriginReply[]>();
  /** The replies to requests that had lost their id. Each list is in the order in which the requests arrived. */
  private readonly byKey = new Map<number, OriginReply[]>();
  private fresh: OriginReply[] = [];
  /** By object: the last two replies that may have renewed the cache's copy without changing its X-Made. */
  private readonly renewals = new RecentMap<[OriginReply, OriginReply | undefined], number>(
    MOST_RENEWALS,
    () => this.agings++,
  );
  private agings = 0;
  private undated = false;
  private readonly refreshes = new Map<number, Refreshes>();
  private sweptAt = 0;

  add(reply: OriginReply): void {
    const [index, id] = reply.xact === UNKNOWN ? [this.byKey, reply.key] : [this.byXact, reply.xact];
    const list = index.get(id);
    if (!list) index.set(id, [reply]);
    else list.splice(list.findLastIndex(({ arrivedAt }) => arrivedAt <= reply.arrivedAt) + 1, 0, reply);
    this.fresh.push(reply);
  }

  /**
   * Corrects the `source` of each record, and gives those whose suspicion holds. The log must be at least as
   * new as the records.
   */
  attribute(records: ReplyRecord[]): Set<ReplyRecord> {
    const replies = records.filter(({ source }) => source !== "open").sort((a, b) => a.headAt - b.headAt);
    const fresh = this.fresh.sort((a, b) => a.sentAt - b.sentAt);
    this.undated ||= replies.some(({ made, source }) => made === 0 && source !== "failed");
    const doubtful: [ReplyRecord, OriginReply, Refreshes][] = [];
    const unrenewed: ReplyRecord[] = [];
    let next = 0;
    for (const record of replies) {
      while (next < fresh.length && fresh[next]!.sentAt <= record.headAt) this.noteRenewal(fresh[next++]!);
      const own = this.claim(record);
      if (record.source !== "cache" && record.source !== "unknown") {
        if (record.details?.suspicion) unrenewed.push(record);
        continue;
      }
      const renewedAt = own || record.details?.suspicion ? this.renewedAt(record, own) : null;
      if (record.details?.suspicion && !isCleared(record, renewedAt)) unrenewed.push(record);
      const evident = own ? evidentSource(record, own) : "cache";
      if (evident) record.source = evident;
      if (!own || (evident && evident !== "cache")) continue;
      const refreshes = this.refreshesLike(record, own, renewedAt);
      refreshes.all++;
      if (evident) refreshes.inBackground++;
      else doubtful.push([record, own, refreshes]);
    }
    this.fresh = fresh.slice(next);
    for (const [record, own, { all, inBackground }] of doubtful) {
      const background = own.sentAt - own.arrivedAt < QUICK_MICROS && inBackground > all * BACKGROUND_SHARE;
      record.source = background ? "cache" : sourceAfterWaiting(record, own);
    }
    this.sweep(replies.at(-1)?.headAt ?? 0);
    return new Set(unrenewed.filter(breaksRuleIfCached));
  }

  /** Takes the origin's reply to this very request out of the log. Of several, as for slices, the last in time. */
  private claim(record: ReplyRecord): OriginReply | undefined {
    const tagged = this.byXact.get(record.xact);
    if (tagged) {
      this.byXact.delete(record.xact);
      return tagged.findLast(({ sentAt }) => sentAt <= record.endAt) ?? tagged[0];
    }
    const list = this.byKey.size > 0 && record.source !== "origin" ? this.byKey.get(record.key) : undefined;
    if (!list) return undefined;
    const during = ({ arrivedAt, clockError }: OriginReply): boolean =>
      arrivedAt >= record.sentAt - clockError && arrivedAt <= record.endAt + clockError;
    let best = list.findIndex((reply) => reply.made === record.made && during(reply));
    // Records come in the order of their replies, so taking the earliest leaves the most for those that follow.
    if (best < 0) best = list.findIndex((reply) => during(reply) && mayHaveWaited(record, reply));
    // A reply that it did not wait for may be another request's, and stays in the log.
    if (best < 0) return list.find(during);
    if (list.length === 1) this.byKey.delete(record.key);
    return list.splice(best, 1)[0];
  }

  private noteRenewal(reply: OriginReply): void {
    if (reply.status === 304 || (this.undated && reply.status < 300)) {
      this.renewals.set(reply.key, [reply, this.renewals.get(reply.key)?.[0]]);
    }
  }

  /** When the origin last renewed the object, other than for this request. Null if that is no longer known. */
  private renewedAt({ key }: ReplyRecord, own: OriginReply | undefined): number | null {
    const known = this.renewals.get(key);
    const renewal = known?.[0] === own ? known?.[1] : known?.[0];
    return renewal ? renewal.sentAt + renewal.clockError : this.agings > 1 ? null : -Infinity;
  }

  /** Whether a cache makes a client wait depends on the age of its copy: fresh, within stale-while-revalidate, or past. */
  private refreshesLike(record: ReplyRecord, own: OriginReply, renewedAt: number | null): Refreshes {
    const { contentType, freshUntil, usableUntil, due, made, flags } = record;
    const madeAt = made > 0 ? own.sentAt + (made - own.made) * 1000 : -Infinity;
    const age = flags & RecordFlag.Cachable ? due - Math.max(madeAt, renewedAt ?? -Infinity) : Infinity;
    // Without a copy there is nothing to refresh.
    if (age === Infinity) return { all: 0, inBackground: 0 };
    const kind = 3 * contentType + Number(age > freshUntil - due) + Number(age > usableUntil - due);
    if (!this.refreshes.has(kind)) this.refreshes.set(kind, { all: 0, inBackground: 0 });
    return this.refreshes.get(kind)!;
  }

  private sweep(now: number): void {
    if (now - this.sweptAt < KEPT_MICROS / 4) return;
    this.sweptAt = now;
    for (const index of [this.byXact, this.byKey]) {
      for (const [id, list] of index) {
        const kept = list.filter(({ sentAt }) => now - sentAt < KEPT_MICROS);
        if (kept.length > 0) index.set(id, kept);
        else index.delete(id);
      }
    }
  }
}

/** The head of a sliced reply tells only of its first slice, so a slice may come at any time before the end. */
function mayHaveWaited(record: ReplyRecord, { status, sentAt, clockError, made }: OriginReply): boolean {
  if (status === 206) return sentAt <= record.endAt + clockError;
  const isOtherCopy = record.source === "cache" || (record.made > 0 && record.made !== made);
  return sentAt <= record.headAt + clockError && (status === 304 || !isOtherCopy);
}

function sourceAfterWaiting({ bytes }: ReplyRecord, { status }: OriginReply): ReplySource {
  return status === 304 && bytes > 0 ? "revalidated" : "origin";
}

/** Where a reply came from, given that its request reached the origin. Null if only the timing suggests a wait. */
function evidentSource(record: ReplyRecord, own: OriginReply): ReplySource | null {
  if (own.made === record.made && record.source === "unknown") return sourceAfterWaiting(record, own);
  if (!mayHaveWaited(record, own)) return "cache";
  return own.status === 206 ? "origin" : null;
}

function isCleared({ details, flags }: ReplyRecord, renewedAt: number | null): boolean {
  const since = details!.suspicion!.unlessRenewedSince;
  // What happened before the run is not in the log.
  if (renewedAt === null || (since < 0 && renewedAt < since)) return (flags & RecordFlag.Evident) === 0;
  return renewedAt >= since;
}

/** A private reply must not be stored at all. The other rules are kept by asking the origin. */
export function breaksRuleIfCached({ source, details }: ReplyRecord): boolean {
  return source === "cache" || (source === "revalidated" && details!.suspicion!.code === "cached-private");
}
