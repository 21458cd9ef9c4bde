// Every figure of a phase, declared once. Results, thresholds, reports, exports and the manual follow from it.
import type { QuantityKind } from "../support/quantity.js";
import {
  ERRORS,
  total,
  UNSENT,
  VIOLATIONS,
  WRONG_BYTES,
  type ErrorCode,
  type ViolationCode,
} from "./codes.js";
import { hitRatiosOf, knownCrowd, offloadOf, ratio } from "./figures.js";
import type { Figures, ProcessUsage } from "./result.js";
import type { Counters, Timing } from "./stats.js";

/** A `time` is in milliseconds, a `number` may have a fraction, and 1 in `cores` is one core kept busy. */
export type Unit = QuantityKind | "seconds" | "number" | "cores";

/** The table of the manual that defines a figure. */
export type Topic = "load" | "hits" | "lost" | "offload" | "times" | "process" | "incidents";

/** The figures of a phase or of a whole run. */
export type Measured = Figures & { watched?: ProcessUsage | null };

/** What a figure is worked out from. `originCounted` says whether `counts` hold all that the origin counted. */
export interface Counted {
  counts: Counters;
  requests: number;
  seconds: number;
  originCounted: boolean;
}

/** With neither `of` nor `read`, a figure is the counter of its name, or else the result's field of that name. */
export interface Figure {
  topic: Topic;
  unit: Unit;
  help: string;
  /** Heads a column; by default, the name does. In a time's, `#` stands for the statistic. */
  title?: string;
  /** Heads a chart. */
  heading?: string;
  /** The direction that is to a proxy's credit. */
  better?: "higher" | "lower";
  /** Works it out, to be saved under its name. */
  of?(counted: Counted): number | null;
  /** Derives it from the saved figures, and so it is not saved. */
  read?(figures: Measured): number | null;
  /** It is saved as counts by these codes. */
  codes?: Record<string, string>;
  /** It is the number of wrong replies with these codes. */
  wrongCodes?: readonly (ErrorCode | ViolationCode)[];
  /** It has statistics. Thresholds write them after this prefix, as in `hit.p99`. */
  prefix?: string;
  /** The histogram that they come from. */
  timing?: Timing;
  /** It counts from when a request was due, and so includes polyrun's own lag. */
  holdsLag?: boolean;
  /** Nothing is judged by it where the hit ratio is unknown. */
  needsHitRatio?: boolean;
  /** How it is compared with a baseline, if not as its unit suggests. What may be zero must be `absolute`. */
  scale?: "relative" | "absolute";
  /** A second name, which baselines show. */
  alias?: string;
  /** In Prometheus, in place of its name. */
  exported?: string;
}

type Entry = Omit<Figure, "topic">;
type Traits = Omit<Entry, "unit" | "help">;

function ofUnit(unit: Unit): (help: string, traits?: Traits) => Entry {
  return (help, traits) => ({ unit, help, ...traits });
}

const [count, size, share, rate] = [ofUnit("count"), ofUnit("size"), ofUnit("ratio"), ofUnit("rate")];
const [ms, duration, number, cores] = [ofUnit("time"), ofUnit("seconds"), ofUnit("number"), ofUnit("cores")];
const [higher, lower] = [{ better: "higher" }, { better: "lower" }] as const;

function time(timing: Timing, help: string, traits?: Traits): Entry {
  return ms(help, { ...lower, timing, prefix: timing, ...traits });
}

function under<Name extends string>(topic: Topic, entries: Record<Name, Entry>): Record<Name, Figure> {
  return Object.fromEntries(
    Object.entries<Entry>(entries).map(([name, entry]) => [name, { topic, ...entry }]),
  ) as Record<Name, Figure>;
}

const offload = ({ counts, requests, originCounted }: Counted): ReturnType<typeof offloadOf> =>
  offloadOf(counts, requests, originCounted);
const isDecided = ({ gets, decidedGets }: Counters): boolean => gets > 0 && decidedGets === gets;

/**
 * In the order of the CSV's columns, which programs rely on: a new figure goes at the end. A comment on an
 * entry is added to its definition in the manual.
 */
export const FIGURES = {
  ...under("load", {
    /** The wait for the last replies is in no phase. */
    seconds: duration("From the start of the phase to the start of the next.", {
      title: "time",
      of: ({ seconds }) => seconds,
    }),
    requests: count("Transactions that ended: valid replies, errors and aborts.", {
      of: ({ requests }) => requests,
    }),
    replies: count("Valid replies.", { ...higher, scale: "relative" }),
    /** In a replay, a close that the log has as status 444 is one too. */
    aborts: count("Cuts that the workload ordered, and failures that met a fault or a restart."),
    unfinished: count("Requests still open when the run was stopped. Not in `requests`."),
    retries: count("Resends after an idle connection closed, or an HTTP/2 stream was refused.", lower),
    connections: count("Connections opened.", lower),
    offeredRate: rate("Requests that fell due, sent or not.", {
      title: "offered/s",
      of: ({ counts, seconds }) => ratio(counts.due, seconds),
    }),
    achievedRate: rate("Valid replies that arrived during the phase, whenever they were due.", {
      ...higher,
      title: "replies/s",
      heading: "Replies per second",
      of: ({ counts, seconds }) => ratio(counts.delivered, seconds),
    }),
    recurrence: share("The requests due that repeated an earlier URL. It is `null` with a catalog.", {
      of: ({ counts }) => (counts.possibleRepeats > 0 ? null : ratio(counts.repeats, counts.due)),
    }),
    bytes: size("The bodies of valid replies.", { ...higher, title: "delivered", exported: "reply_bytes" }),
  }),
  ...under("hits", {
    gets: count("Plain GETs that got a valid reply, or a wrong one."),
    hits: count("Plain GETs that did not wait for the origin's answer to them.", {
      ...higher,
      needsHitRatio: true,
    }),
    revalidated: count(
      "Stored copies that waited for the origin, which confirmed them or failed. Not hits.",
      {
        needsHitRatio: true,
      },
    ),
    hitRatio: share("`hits` / `gets`.", {
      ...higher,
      title: "hits",
      heading: "Hit ratio",
      of: ({ counts }) => hitRatiosOf(counts).hitRatio,
    }),
    byteHitRatio: share("`hitBytes` / `getBytes`.", {
      ...higher,
      title: "byte hits",
      heading: "Byte hit ratio",
      of: ({ counts }) => hitRatiosOf(counts).byteHitRatio,
    }),
    offeredHitRatio: share("The hit ratio of an infinite cache.", {
      title: "offered hits",
      of: ({ counts }) => hitRatiosOf(counts).offeredHitRatio,
    }),
    fillBytes: size("The bodies of cachable misses.", { ...lower, scale: "absolute" }),
  }),
  ...under("load", {
    errors: count("Requests that got no valid reply.", { ...lower, heading: "Errors", codes: ERRORS }),
    violations: count("Valid replies that a cache should not have given.", { ...lower, codes: VIOLATIONS }),
    unsent: count("Requests that polyrun could not send. Not in `requests`.", { codes: UNSENT }),
  }),
  ...under("times", {
    responseMs: time("response", "From when a request was due to the last byte of its valid reply.", {
      title: "#",
      heading: "response time",
      holdsLag: true,
    }),
    serviceMs: time("service", "From when the request left to the last byte of its valid reply."),
    queueMs: time("queue", "The request's wait for a free connection.", { scale: "absolute" }),
    lagMs: time("lag", "polyrun's own lateness, for every request sent.", { better: undefined }),
    hitResponseMs: time("hit", "The response time of hits, without the joined ones.", {
      title: "# of hits",
      holdsLag: true,
    }),
    missResponseMs: time("miss", "The response time of misses.", { title: "# of misses", holdsLag: true }),
  }),
  ...under("offload", {
    offload: share("1 - `origin.requests` / `requests`.", {
      ...higher,
      heading: "Offload",
      of: (counted) => offload(counted).offload,
    }),
    byteOffload: share("1 - `origin.bytes` / `bytes`.", {
      ...higher,
      title: "byte offload",
      heading: "Byte offload",
      of: (counted) => offload(counted).byteOffload,
    }),
    "origin.requests": count("Requests that reached the origin.", {
      ...lower,
      title: "origin requests",
      scale: "relative",
    }),
    "origin.bytes": size("The bodies that the origin sent.", { ...lower, title: "origin bytes" }),
    "origin.notModified": count("Requests that the origin answered with 304.", { title: "origin 304s" }),
  }),
  ...under("times", {
    firstByteMs: time("firstByte", "From when a request was due to the headers of its valid reply.", {
      title: "first byte #",
      holdsLag: true,
    }),
  }),
  ...under("lost", {
    "lostHits.fetchUnderWay": count("The cache did not wait for an earlier fetch of the object.", lower),
    "lostHits.expired": count(
      "The cache revalidated its copy, or the copy's lifetime was over, while an infinite cache's was not.",
      lower,
    ),
    "lostHits.conditionalMiss": count(
      "Only conditional, range or HEAD requests had asked for the object, and the cache stored nothing for them.",
      lower,
    ),
    "lostHits.otherVariant": count("The cache had the object only for another `Accept-Encoding`.", lower),
    "lostHits.otherNode": count("Only another node of the cluster had the object.", lower),
    /** From outside, these three look the same. */
    "lostHits.notStored": count(
      "The cache had fetched the object, and evicted it, refused to store it, or dropped it early.",
      lower,
    ),
    "lostHits.unknown": count(
      "Too few requests told a rule from eviction, or polyrun had forgotten the object.",
      lower,
    ),
  }),
  ...under("hits", {
    /** It is `null` without a proxy. */
    expiredRepeats: count(
      "Plain GETs for an object that had expired or been invalidated. Not offered hits.",
      {
        of: ({ counts }) => (counts.followedGets > 0 ? counts.expiredRepeats : null),
      },
    ),
    joined: count("The hits that waited for another request's fetch.", {
      of: ({ counts }) => (isDecided(counts) ? counts.joined : null),
    }),
    uncertainHits: count("Plain GETs that were called a hit or a miss without proof.", {
      of: ({ counts }) => (isDecided(counts) ? counts.uncertainHits : null),
    }),
  }),
  ...under("times", {
    joinedResponseMs: time("joined", "The response time of joined hits.", { holdsLag: true }),
    "tls.handshakeMs": time("handshake", "Each TLS handshake."),
  }),
  ...under("hits", {
    getBytes: size("The bodies of `gets`."),
    hitBytes: size("The bodies of `hits`.", { ...higher, needsHitRatio: true, scale: "absolute" }),
    offeredHits: count("Plain GETs that an infinite cache would have hit.", {
      of: ({ counts }) => (counts.unknownOffers > 0 ? null : counts.offeredHits),
    }),
  }),
  ...under("load", {
    due: count("Requests that fell due, sent or not."),
    errorRatio: share("`errors` / `requests`.", {
      ...lower,
      read: ({ errors, requests }) => ratio(total(errors), requests),
    }),
    violationRatio: share("`violations` / `replies`.", {
      ...lower,
      read: ({ violations, replies }) => ratio(total(violations), replies),
    }),
    wrongBytes: count("Replies that a client could not use.", { ...lower, wrongCodes: WRONG_BYTES }),
    leaks: count("Replies with another user's personal page or new cookie.", {
      ...lower,
      wrongCodes: ["leaked-page", "leaked-cookie"],
    }),
    wrongObjects: count("Replies that were made for another object.", {
      ...lower,
      wrongCodes: ["wrong-object"],
    }),
    wrongVariants: count("Replies that were made for another variant.", {
      ...lower,
      wrongCodes: ["wrong-variant"],
    }),
    cachedPrivate: count("Private replies from the store.", { ...lower, wrongCodes: ["cached-private"] }),
    "tls.handshakes": count("TLS handshakes.", lower),
    "tls.resumed": count("TLS handshakes that resumed a session.", higher),
    "crowd.replies": count("Valid replies to a flash crowd."),
    "crowd.reachedOrigin": count("Replies to a flash crowd that were not hits.", {
      ...lower,
      read: (figures) => knownCrowd(figures)?.reachedOrigin ?? null,
    }),
  }),
  ...under("process", {
    cpu: cores("User and system time per second: 1 is one core kept busy.", lower),
    cpuPerRequest: ms("User and system time, divided by `requests`.", {
      ...lower,
      read: ({ watched, seconds, requests }) =>
        watched ? ratio(watched.cpu * seconds * 1000, requests) : null,
    }),
    memoryBytes: size(
      "The most memory in use, with swap, and shared memory once. Files that the kernel caches or maps do not count.",
      {
        ...lower,
        alias: "memory",
      },
    ),
    diskReadBytesPerSecond: size("Reads from storage, without the page cache.", {
      ...lower,
      scale: "absolute",
    }),
    diskWriteBytesPerSecond: size("Writes to storage.", { ...lower, scale: "absolute" }),
  }),
  ...under("incidents", {
    "crowds.objects": count("The distinct objects that the crowds asked for."),
    "crowds.requests": count("The crowds' requests."),
    "crowds.failures": count("The crowds' requests with no valid reply.", lower),
    "crowds.personalReplies": count("The valid replies that named their own user."),
    "crowds.droppedRatio": share(
      "The valid replies made without their client's part of `depends_on`.",
      lower,
    ),
    "crowds.missRatio": share("The valid replies that were not hits.", lower),
    "crowds.originRequests": count("The requests for the crowds' objects that reached the origin.", lower),
    "crowds.fetchesPerObject": number("`crowds.originRequests` / `crowds.objects`.", lower),
    "crowds.notModified": count("Those of `crowds.originRequests` that the origin answered with 304."),
    "crowds.addedWaitMs": ms("The median of how much longer a fetch's last waiter waited than its client.", {
      ...lower,
      scale: "absolute",
    }),
    "crowds.failureWaitMs": ms("The longest wait of a client whose request failed; 0 if none did.", lower),
    "crowds.firstByteMs": ms("The clients' time to first byte.", { ...lower, prefix: "crowds.firstByte" }),
    "crowds.responseMs": ms("The clients' response time.", { ...lower, prefix: "crowds.response" }),
    "fault.requests": count("Requests in the fault for objects that the cache fetched and may serve stale."),
    /**
     * It leaves out reloads, uploads and purged objects. A request that still waits when the fault ends is
     * not served. If it was sent in the last 2 s, it and all later requests are left out, as the cache had
     * too little time.
     */
    "fault.servedRatio": share("The share of `fault.requests` that got a valid reply.", higher),
    "fault.maxStaleSeconds": duration("For how long the oldest copy that was served had been expired."),
    "fault.forbiddenStale": count("The stale replies that the origin had forbidden.", lower),
    "fault.originRequests": count("The attempts on the origin during the fault.", lower),
    "fault.surgeRate": rate("The most requests that reached the origin in one second after it.", lower),
    "fault.recoverySeconds": duration("From its end to the last failure; `null` if they went on.", lower),
    "fault.lateFailures": count("Failed requests sent over 2 s after it, and after its `recovery`.", lower),
    "fault.storedErrors": count("The objects whose last reply, over 2 s after it, had its status.", lower),
    "fault.storedCuts": count("The objects still served cut after the fault and its `recovery`.", lower),
    "fault.hiddenCuts": count("The cut replies that HTTP/1.0 hid from the cache.", lower),
    "purge.purged": count("The objects whose purge the cache acknowledged."),
    "purge.notFound": count('The objects whose purge it answered with "not found".'),
    "purge.refused": count("The objects whose purge it refused, or did not answer.", lower),
    "purge.answerMs": ms("The longest wait for the answer to a purge.", lower),
    /** It is only as fine as the time between two requests for an object. */
    "purge.delayMs": ms("The longest time from that answer to an old reply; `null` if they went on.", {
      ...lower,
      scale: "absolute",
    }),
    "purge.renewed": count("The objects or variants that were hits, and whose last reply was new."),
    "purge.unsettled": count("Those whose last reply was old, but too soon after the purge to tell."),
    /**
     * A copy counts if it was still old 2 s after the answer to its purge, or after half of the time since
     * the change, if that is less.
     */
    "purge.survivors": count("The objects or variants whose last reply was of the old version.", lower),
    "purge.survivingVariants": count("The survivors of which another variant was renewed.", lower),
    "purge.survivingFetches": count("The survivors that were being fetched when the purge came.", lower),
    "purge.ignored": count("The survivors with no fetch under way whose purge was acknowledged.", lower),
    "purge.missed": count('The survivors with no fetch under way that were "not found".', lower),
    "purge.unreachedNodes": count(
      "The nodes of a cluster that kept a copy which another node renewed. Their survivors are not in the four figures above.",
      lower,
    ),
    /** It is `null` in the same cases as `restart.lostRatio`. */
    "purge.wronglyDropped": count("Crowds' objects that were hits and not purged, yet fetched again.", lower),
    "purge.surgeRate": rate("The most requests that reached the origin in one second after it.", lower),
    "restart.failures": count("The requests that failed, from the command on.", lower),
    "restart.downSeconds": duration("From the first of those failures to the last.", lower),
    "restart.recoverySeconds": duration(
      "From the command to the first second whose offload is within 5 points of the earlier one.",
      lower,
    ),
    /**
     * It is `null` if no such object was a hit before, or if the cache had dropped over 10% of them by
     * itself.
     */
    "restart.lostRatio": share("The crowds' objects that were hits before, and were fetched again.", lower),
    "restart.surgeRate": rate("The most requests that reached the origin in one second after it.", lower),
  }),
  ...under("lost", {
    /** A passed parameter whose value never repeats counts here. */
    "lostHits.queryVariant": count("The cache held the object only under another query.", lower),
    "lostHits.headerVariant": count(
      "The cache held the object only for other request headers or cookies.",
      lower,
    ),
    /** A content that is always too large to store counts here. */
    "lostHits.bypassed": count(
      "The cache never answers this kind of request from its store, or only such requests had fetched the object.",
      lower,
    ),
    "lostHits.wrongReply": count("The client got a wrong reply, which is never a hit.", lower),
  }),
  ...under("hits", {
    loggedHitRatio: share("In a replay: the hit ratio of the same GETs, by the log's cache statuses.", {
      title: "logged hits",
      of: ({ counts }) => (counts.loggedGets > 0 ? counts.loggedHits / counts.loggedGets : null),
    }),
  }),
};
