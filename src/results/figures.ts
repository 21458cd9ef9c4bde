// The formulas behind the figures, which timelines, the live view and simulations share.
import type { Figures, NamedLoss } from "./result.js";
import type { Counters, Stats } from "./stats.js";

const MOST_UNATTRIBUTED = 0.01;
const MOST_UNFINISHED = 0.001;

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
    offeredHitRatio: counts.unknownOffers > 0 ? null : ratio(counts.offeredHits, counts.gets),
  };
}

/** Whether so much of the origin's traffic may be another proxy's that its counts would be a guess. */
export function originIsShared({ originUnattributed, originRequests }: Counters): boolean {
  return originUnattributed > originRequests * MOST_UNATTRIBUTED;
}

/** `requests` are those that ended. `counted` says whether `counts` hold all that the origin counted. */
export function offloadOf(
  counts: Counters,
  requests: number,
  counted: boolean,
): Pick<Figures, "origin" | "offload" | "byteOffload"> {
  if (!counted || originIsShared(counts)) return { origin: null, offload: null, byteOffload: null };
  const { originRequests, originBytes, originNotModified, replies, bytes, unfinished } = counts;
  // The origin has also counted some of the requests that a stop left open.
  const comparable = unfinished <= requests * MOST_UNFINISHED;
  return {
    origin: { requests: originRequests, bytes: originBytes, notModified: originNotModified },
    // A proxy that answers nothing spares the origin nothing.
    offload: comparable && replies > 0 ? 1 - originRequests / requests : null,
    byteOffload: comparable && bytes > 0 ? 1 - originBytes / bytes : null,
  };
}

export function lossKeyOf(rule: Omit<NamedLoss, "count">): string {
  return JSON.stringify(rule);
}

/** The causes add up to offered hits less hits, but for those that are uncertain. */
export function lossesOf({ counts, lostTo: byRule }: Stats): Pick<Figures, "lostHits" | "lostTo"> {
  if (counts.followedGets === 0 || counts.unknownOffers > 0 || hitsAreUnknown(counts))
    return { lostHits: null, lostTo: [] };
  // A cache that fetched at other moments than an infinite one wins some hits for those that it loses.
  let left = Math.max(0, counts.offeredHits - counts.hits);
  const take = (lost: number): number => left - (left = Math.max(0, left - lost));
  const wrongReply = take(counts.lostWrong);
  const lostTo = Object.entries(byRule)
    .map(([key, count]) => ({ ...JSON.parse(key), count }) as NamedLoss)
    .sort((a, b) => b.count - a.count)
    .map((loss) => ({ ...loss, count: take(loss.count) }))
    .filter(({ count }) => count > 0);
  const named = { queryVariant: 0, headerVariant: 0, bypassed: 0 };
  for (const { cause, count } of lostTo) named[cause] += count;
  // Where nothing was ever served from the cache, a fetch under way or an expiry explains nothing.
  const storesNothing =
    counts.hits + counts.revalidated + counts.uncertainHits === 0 && counts.lostNotStored > 0;
  const refused = storesNothing ? take(left) : 0;
  const [fetchUnderWay, conditionalMiss] = [take(counts.lostUnderWay), take(counts.lostConditional)];
  const otherNode = take(counts.lostOtherNode);
  const [otherVariant, notStored] = [take(counts.lostVariant), refused + take(counts.lostNotStored)];
  const [unknown, expired] = [take(counts.lostUnknown), take(counts.lostExpired)];
  return {
    lostHits: {
      fetchUnderWay,
      expired,
      conditionalMiss,
      otherVariant,
      otherNode,
      notStored,
      unknown,
      ...named,
      wrongReply,
    },
    lostTo,
  };
}

/** The flash crowd's figures; null also where hits cannot be told from misses. */
export function knownCrowd({ crowd, hitRatio, gets }: Figures): Figures["crowd"] {
  return hitRatio === null && gets > 0 ? null : crowd;
}
