import type { Stats } from "./stats.js";

/** Where a reply came from. `revalidated` is from a cache, after the origin confirmed the copy. */
export type ReplySource = "origin" | "cache" | "revalidated" | "unknown";

/** The valid reply to a plain GET. */
export interface PlainGet {
  source: ReplySource;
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
  unknown: "reply",
} as const;

/** The body bytes that it brought into a cache. */
export function fillBytesOf(source: ReplySource, bytes: number, cachable: boolean, repeat: boolean): number {
  return cachable && (source === "origin" || (source === "unknown" && !repeat)) ? bytes : 0;
}

/** Counts all that the hit ratios are taken from. */
export function countGet({ counts, timings }: Stats, get: PlainGet): void {
  const { source, bytes, responseMicros } = get;
  counts.gets++;
  counts.getBytes += bytes;
  counts.fillBytes += fillBytesOf(source, bytes, get.cachable, get.repeat);
  if (get.offeredHit) {
    counts.offeredHits++;
    counts.offeredHitBytes += bytes;
  }
  if (get.crowd && source !== "unknown") {
    counts.crowdReplies++;
    if (source !== "cache") counts.crowdMisses++;
  }
  if (source === "cache") {
    counts.hits++;
    counts.hitBytes += bytes;
    timings.hit.record(responseMicros);
  } else if (source === "origin") timings.miss.record(responseMicros);
  else if (source === "revalidated") counts.revalidated++;
  else counts.unattributed++;
}
