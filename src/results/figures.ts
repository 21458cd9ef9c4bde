import type { Figures } from "./result.js";
import type { Counters, Tally } from "./tally.js";

const MOST_UNATTRIBUTED = 0.01;

/** Null when there is nothing to divide by. */
export function ratio(part: number, whole: number): number | null {
  return whole > 0 ? part / whole : null;
}

/** Whether so many replies lost their request id that a hit ratio would be a guess. */
export function hitsAreUnknown({ unattributed, gets }: Counters): boolean {
  return unattributed > gets * MOST_UNATTRIBUTED;
}

export function hitRatiosOf(
  counts: Counters,
): Pick<Figures, "hitRatio" | "byteHitRatio" | "offeredHitRatio"> {
  const known = !hitsAreUnknown(counts);
  return {
    hitRatio: known ? ratio(counts.hits, counts.gets) : null,
    byteHitRatio: known ? ratio(counts.hitBytes, counts.getBytes) : null,
    offeredHitRatio: ratio(counts.offeredHits, counts.gets),
  };
}

/** The figures of a tally that took `seconds` to count. */
export function figuresOf(tally: Tally, seconds: number): Figures {
  const { counts, timings } = tally;
  const handshakes = timings.handshake.count;
  return {
    seconds,
    requests: tally.requests,
    replies: counts.replies,
    errors: { ...tally.errors },
    violations: { ...tally.violations },
    aborts: counts.aborts,
    unsent: { ...tally.unsent },
    unfinished: counts.unfinished,
    retries: counts.retries,
    connections: counts.connections,
    offeredRate: ratio(counts.due, seconds),
    achievedRate: ratio(counts.delivered, seconds),
    recurrence: ratio(counts.repeats, counts.due),
    bytes: counts.bytes,
    gets: counts.gets,
    hits: counts.hits,
    revalidated: counts.revalidated,
    ...hitRatiosOf(counts),
    fillBytes: counts.fillBytes,
    responseMs: timings.response.summary(),
    serviceMs: timings.service.summary(),
    queueMs: timings.queue.summary(),
    lagMs: timings.lag.summary(),
    hitResponseMs: timings.hit.summary(),
    missResponseMs: timings.miss.summary(),
    tls:
      handshakes > 0
        ? { handshakes, resumed: counts.resumedHandshakes, handshakeMs: timings.handshake.summary() }
        : null,
    crowd:
      counts.crowdReplies > 0 ? { replies: counts.crowdReplies, reachedOrigin: counts.crowdMisses } : null,
  };
}

/** The flash crowd's figures; null also where hits cannot be told from misses. */
export function knownCrowd({ crowd, hitRatio, gets }: Figures): Figures["crowd"] {
  return hitRatio === null && gets > 0 ? null : crowd;
}
