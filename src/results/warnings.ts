// What the figures themselves give cause to warn about.
import { formatCount, formatDuration, formatMs, formatPercent, plural } from "../support/format.js";
import { total } from "./codes.js";
import type { Figures, TargetInfo } from "./result.js";

/** Fewer replies than this say little about a hit ratio. */
const FEWEST_GETS = 100;
const FEWEST_RETRIES = 5;
const MOST_RETRIED = 0.01;
/** "Far under" is both this many points and this share below the offered hit ratio. */
const SHORTFALL = { points: 0.1, share: 0.2 };

/** A miss that takes this share of a phase overlaps many repeats of its own object. */
const LONG_MISS = 0.05;

export function strippedIdWarning(unattributed: number, gets: number): string {
  return (
    `The X-Xact header was stripped from ${formatCount(unattributed)} of ${plural(gets, "GET")}, so hits ` +
    "cannot be told from misses and hit ratios are left out. Let the proxy pass X-Xact on, both ways."
  );
}

export function violationWarnings({ violations }: Figures): string[] {
  const count = total(violations);
  if (count === 0) return [];
  const codes = Object.entries(violations).map(([code, times]) => `${formatCount(times)} ${code}`);
  return [
    `The cache gave ${plural(count, "reply", "replies")} that it should not have (${codes.join(", ")}). ` +
      "Violations are outside the error budget; the threshold 'total.violations<=0' makes them fail a run.",
  ];
}

/** A few resends are the ordinary race with an idle timeout. Many are requests that the proxy drops. */
export function retryWarnings({ retries, requests }: Figures): string[] {
  if (retries < FEWEST_RETRIES || retries < requests * MOST_RETRIED) return [];
  return [
    `${plural(retries, "request")} of ${formatCount(requests)} had to be sent again because the proxy closed ` +
      "a reused connection without answering. They are not errors, but so many suggest that it drops requests.",
  ];
}

/** `where` names the stretch that the figures cover, such as "phase top2". */
export function lowHitRatioWarnings(
  figures: Figures,
  where: string,
  target: TargetInfo | undefined,
): string[] {
  const { hitRatio, offeredHitRatio: offered, gets } = figures;
  if (target?.mode === "direct" || hitRatio === null || offered === null || gets < FEWEST_GETS) return [];
  const shortfall = offered - hitRatio;
  if (shortfall < Math.max(SHORTFALL.points, SHORTFALL.share * offered)) return [];
  return [
    `The hit ratio in ${where} is ${formatPercent(hitRatio)}, far under the ${formatPercent(offered)} ` +
      `that an infinite cache would get. ${likelyCauses(figures, shortfall)}`,
  ];
}

function likelyCauses(
  { hits, revalidated, gets, seconds, missResponseMs }: Figures,
  shortfall: number,
): string {
  if (revalidated / gets >= shortfall / 2) {
    return (
      `It asked the origin to confirm its copy for ${formatPercent(revalidated / gets)} of the GETs. ` +
      "Likely causes: it gives objects shorter lives than the origin does, or its clock is off."
    );
  }
  if (hits === 0) {
    return (
      "Nothing came from the cache. Likely causes: caching is off, it has no storage, " +
      "or its rules exclude this origin or these URLs."
    );
  }
  const missMs = missResponseMs.mean ?? 0;
  if (missMs / 1000 >= LONG_MISS * seconds) {
    return (
      `A miss takes ${formatMs(missMs)}, so in ${formatDuration(seconds)} many repeats come before the first reply, ` +
      "and miss in a cache that does not collapse them. Run for longer before looking for other causes."
    );
  }
  return (
    "Likely causes: the cache is smaller than the working set, it does not store objects of some " +
    "sizes or types, it expires them early, or it was restarted."
  );
}
