import type { Stats } from "./stats.js";

/**
 * Where a reply came from. Two are copies that waited for the origin: it confirmed one that is `revalidated`, and
 * failed to answer for a `fallback`.
 */
export type ReplySource = "origin" | "cache" | "revalidated" | "fallback" | "unknown";

export interface Decision {
  source: ReplySource;
  /** What it rests on. `habit` is how this cache is known to act, and `unlogged` the headers without the origin's log. */
  basis: "proof" | "time" | "habit" | "guess" | "unlogged";
  /** Whether it is a hit that waited for another request's fetch. */
  joined: boolean;
}

export const MISS: Decision = { source: "origin", basis: "proof", joined: false };

/** The reply to a plain GET. */
export interface PlainGet {
  /** Null for a wrong reply. It counts as a GET and no hit, or a faulty cache could score better than a right one. */
  decision: Decision | null;
  bytes: number;
  responseMicros: number;
  cachable: boolean;
  repeat: boolean;
  offeredHit: boolean;
  crowd: boolean;
}

/** What a log calls such a reply, by where it came from. */
export const PLAIN_OUTCOMES = {
  cache: "hit",
  origin: "miss",
  revalidated: "revalidated",
  fallback: "revalidated",
  unknown: "reply",
} as const;

/** The body bytes that it brought into a cache. */
export function fillBytesOf(source: ReplySource, bytes: number, cachable: boolean, repeat: boolean): number {
  return cachable && (source === "origin" || (source === "unknown" && !repeat)) ? bytes : 0;
}

/** Counts all that the hit ratios are taken from. */
export function countGet({ counts, timings }: Stats, get: PlainGet): void {
  const { decision, bytes, responseMicros } = get;
  counts.gets++;
  counts.getBytes += bytes;
  if (decision?.basis !== "unlogged") counts.decidedGets++;
  if (get.offeredHit) counts.offeredHits++;
  if (!decision) return;
  const { source, basis, joined } = decision;
  if (basis === "guess") counts.uncertainHits++;
  if (joined) counts.joined++;
  counts.fillBytes += fillBytesOf(source, bytes, get.cachable, get.repeat);
  if (get.crowd && source !== "unknown") {
    counts.crowdReplies++;
    if (source !== "cache") counts.crowdMisses++;
  }
  if (source === "cache") {
    counts.hits++;
    counts.hitBytes += bytes;
    (joined ? timings.joined : timings.hit).record(responseMicros);
  } else if (source === "origin") timings.miss.record(responseMicros);
  else if (source === "unknown") counts.unattributed++;
  else counts.revalidated++;
}
