import {
  addCount,
  total,
  type Counts,
  type ErrorCode,
  type UnsentCode,
  type ViolationCode,
} from "./codes.js";
import { FAILURE_TIMES, type FailureTime } from "./failure-times.js";
import { Histogram, type HistogramData } from "./histogram.js";

/** What is counted about requests. All go to the phase in which the request was due, except `delivered`. */
export class Counters {
  /** Requests that fell due, sent or not. Counted at that moment; the rest are counted when a request ends. */
  due = 0;
  /** Of those, repeats of an earlier URL. */
  repeats = 0;
  /** Requests for a catalog's objects, of which the robots cannot tell whether they are repeats. */
  possibleRepeats = 0;
  /** Plain GETs of which it is not known whether an infinite cache would have hit. */
  unknownOffers = 0;
  /** Valid replies. */
  replies = 0;
  /** Valid replies that arrived while this phase was running, whenever they were due. */
  delivered = 0;
  /** Body bytes of valid replies. */
  bytes = 0;
  /** Failures that the workload ordered. */
  aborts = 0;
  /** Requests still open when the run was stopped. */
  unfinished = 0;
  /** Resends after an idle connection closed just as it was reused, or an HTTP/2 stream was refused. */
  retries = 0;
  /** Valid and wrong replies to plain GETs: the base of every hit ratio. */
  gets = 0;
  getBytes = 0;
  /** Of the plain GETs: served from a cache alone. */
  hits = 0;
  hitBytes = 0;
  /** Of the hits: those that waited for another request's fetch. */
  joined = 0;
  /** Of the plain GETs: those that were called a hit or not by a guess. */
  uncertainHits = 0;
  /** Of the plain GETs: those of which both of the above are known. That takes the origin's log. */
  decidedGets = 0;
  /** Of the plain GETs: served from a cache after the origin confirmed the copy, or failed. Not hits. */
  revalidated = 0;
  /** Of the plain GETs: the id was lost on the way, so hit or miss is unknown. */
  unattributed = 0;
  /** Of the plain GETs: those that an infinite cache would hold. */
  offeredHits = 0;
  /** Of the plain GETs: those whose object's history was followed. The rest of this group is about them. */
  followedGets = 0;
  /** Repeats that are not offered hits, because the object's lifetime had ended. */
  expiredRepeats = 0;
  /** Offered hits that were not hits, by cause. `LostHits` explains each. */
  lostUnderWay = 0;
  lostExpired = 0;
  lostConditional = 0;
  lostVariant = 0;
  lostOtherNode = 0;
  lostNotStored = 0;
  lostUnknown = 0;
  lostWrong = 0;
  /** Valid replies that show by their id that the origin made them for that very request. */
  firstHand = 0;
  /** Of the plain GETs: those from a log with cache statuses, its hits, and its hits on an object's first request. */
  loggedGets = 0;
  loggedHits = 0;
  loggedEarlyHits = 0;
  /** Counted by the origin. */
  originRequests = 0;
  originBytes = 0;
  originNotModified = 0;
  /** Requests at the origin that may be this target's or another's. */
  originUnattributed = 0;
  /** Body bytes of cachable plain GETs that the origin served. */
  fillBytes = 0;
  /** Valid replies to a flash crowd, and those of them that came from the origin. */
  crowdReplies = 0;
  crowdMisses = 0;
  connections = 0;
  resumedHandshakes = 0;
}

export function addCounters(into: Counters, more: Partial<Counters>): Counters {
  for (const name in more) into[name as keyof Counters] += more[name as keyof Counters]!;
  return into;
}

/** The histograms. The table of figures says what each one times. */
const TIMES = [
  "response",
  "firstByte",
  "service",
  "queue",
  "hit",
  "joined",
  "miss",
  "lag",
  "handshake",
] as const;

export type Timing = (typeof TIMES)[number];

/** A stats as saved. Zero counts and empty histograms are left out. */
export interface StatsData {
  counts: Partial<Counters>;
  errors: Counts<ErrorCode>;
  violations: Counts<ViolationCode>;
  unsent: Counts<UnsentCode>;
  /** By name: the replies in which a reverse proxy rewrote that header. */
  rewrittenHeaders?: Counts<string>;
  /**
   * By `lossKeyOf`: the hits that were lost to each rule of the cache. They are moved here from the counters as the
   * rules show, so one interval may hold negative counts.
   */
  lostTo?: Counts<string>;
  timings: Partial<Record<Timing, HistogramData>>;
  /** How long the requests that failed had waited. */
  failureTimings?: Partial<Record<FailureTime, HistogramData>>;
  /** The same requests again, counted by group. */
  groups?: [breakdown: Breakdown, name: string, stats: StatsData][];
}

/** The one statistics type: of a worker's interval, a phase or a whole run. Stats add up exactly. */
export class Stats {
  counts = new Counters();
  errors: Counts<ErrorCode> = {};
  violations: Counts<ViolationCode> = {};
  unsent: Counts<UnsentCode> = {};
  rewrittenHeaders: Counts<string> = {};
  lostTo: Counts<string> = {};
  readonly timings = histograms(TIMES);
  readonly failureTimings = histograms(FAILURE_TIMES);
  readonly groups = new Map<Breakdown, Map<string, Stats>>();

  /** Where a request that is counted here is counted again, as one of a group. */
  group(breakdown: Breakdown, name: string): Stats {
    let groups = this.groups.get(breakdown);
    if (!groups) this.groups.set(breakdown, (groups = new Map()));
    let group = groups.get(name);
    if (!group) groups.set(name, (group = new Stats()));
    return group;
  }

  get failed(): number {
    return total(this.errors);
  }

  get requests(): number {
    return this.counts.replies + this.failed + this.counts.aborts;
  }

  add(data: Partial<StatsData>): this {
    for (const field of ["counts", "errors", "violations", "unsent", "rewrittenHeaders", "lostTo"] as const) {
      const into = this[field] as Counts<string>;
      const more = data[field] as Counts<string> | undefined;
      for (const name in more) addCount(into, name, more[name]!);
    }
    for (const name of TIMES) if (data.timings?.[name]) this.timings[name].add(data.timings[name]);
    for (const [name, saved] of Object.entries(data.failureTimings ?? {}))
      this.failureTimings[name as FailureTime].add(saved);
    for (const [breakdown, name, saved] of data.groups ?? []) this.group(breakdown, name).add(saved);
    return this;
  }

  clear(): void {
    this.counts = new Counters();
    this.errors = {};
    this.violations = {};
    this.unsent = {};
    this.rewrittenHeaders = {};
    this.lostTo = {};
    for (const name of TIMES) this.timings[name].clear();
    for (const name of FAILURE_TIMES) this.failureTimings[name].clear();
    for (const groups of this.groups.values()) for (const group of groups.values()) group.clear();
  }

  toJSON(): StatsData {
    const lostTo = Object.entries(this.lostTo).filter(([, count]) => count !== 0);
    const groups: StatsData["groups"] = [];
    for (const [breakdown, byName] of this.groups) {
      for (const [name, group] of byName) {
        const saved = group.toJSON();
        if (!isEmpty(saved)) groups.push([breakdown, name, saved]);
      }
    }
    return {
      counts: Object.fromEntries(Object.entries(this.counts).filter(([, count]) => count !== 0)),
      errors: { ...this.errors },
      violations: { ...this.violations },
      unsent: { ...this.unsent },
      ...(total(this.rewrittenHeaders) > 0 && { rewrittenHeaders: { ...this.rewrittenHeaders } }),
      ...(lostTo.length > 0 && { lostTo: Object.fromEntries(lostTo) }),
      timings: savedHistograms(this.timings),
      ...(this.failureTimings.response.count > 0 && { failureTimings: savedHistograms(this.failureTimings) }),
      ...(groups.length > 0 && { groups }),
    };
  }
}

export function isEmpty(data: StatsData): boolean {
  return Object.values(data).every((part) => Object.keys(part).length === 0);
}

function histograms<Name extends string>(names: readonly Name[]): Record<Name, Histogram> {
  return Object.fromEntries(names.map((name) => [name, new Histogram()])) as Record<Name, Histogram>;
}

function savedHistograms(all: Record<string, Histogram>): Record<string, HistogramData> {
  const filled = Object.entries(all).filter(([, histogram]) => histogram.count > 0);
  return Object.fromEntries(filled.map(([name, histogram]) => [name, histogram.toJSON()]));
}

export type Breakdown = "contents" | "nodes";
