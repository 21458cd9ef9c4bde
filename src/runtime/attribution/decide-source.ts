// The one rule for where a reply came from. Runs and live comparisons gather the evidence, and both decide here.
import { isServerError } from "../../http/freshness.js";
import { MISS, type Decision, type ReplySource } from "../../results/count-get.js";
import type { Mark } from "../check/problem.js";
import type { Distance, ReplyTimes } from "./distance.js";

/** One answer of the origin to the cache. Times are microseconds, on the clock of the robots' times. */
export interface Answer {
  /** 0 if the origin gave none, and then `sentAt` is when the exchange broke off. */
  status: number;
  arrivedAt: number;
  sentAt: number;
  /** When a body that took its time had been sent. */
  endedAt?: number;
  /** By how much those times may be off, as the origin has a clock of its own. */
  clockError: number;
}

/** All that is known of one valid reply. */
export interface Evidence {
  mark: Mark;
  hasBody: boolean;
  /** When the request was written to its connection. */
  leftAt: number;
  headAt: number;
  endAt: number;
  /** Whether the origin's log can speak for this request. If not, the rest is empty. */
  logged: boolean;
  /** The origin's answer to this very request. */
  own: Answer | undefined;
  /** The answer whose headers the reply has. */
  carried: Answer | undefined;
  /** The last answer to another request for the object that was sent before this reply began. */
  latest: Answer | undefined;
  /** False if the cache cannot have had a copy that it may serve. */
  mayHaveCopy: boolean;
  /** Without an answer of its own: whether the log may only have failed to show that answer. */
  mayBeUnlogged: boolean;
}

/** What a cache does with a request that makes it refresh a copy. */
export type Habit = "waits" | "background" | "varies" | "unknown";

export interface CacheFacts extends Distance {
  /** Whether it puts the headers of a 304 on its copy. */
  renewsHeaders: boolean;
}

/** A hit that a fetch held up for less than this is timed with the other hits. */
const LEAST_WAIT_MICROS = 500;

const HIT: Decision = { source: "cache", basis: "proof", joined: false };

const BY_MARK = {
  own: "origin",
  proxy: "origin",
  confirmed: "revalidated",
  other: "cache",
  none: "unknown",
} as const;

/** What the reply's headers alone say. For `other` and `none`, it is final only where the origin's log is missing. */
export function sourceByMark(mark: Mark): ReplySource {
  return BY_MARK[mark];
}

/** A hit is a reply that did not wait for the origin's answer to its own request. */
export function decideSource(evidence: Evidence, cache: CacheFacts, habit: Habit): Decision {
  const { mark, own } = evidence;
  // The origin was not asked for a reply that the proxy made up, but that is no hit either.
  if (mark === "own" || mark === "proxy") return MISS;
  if (mark === "confirmed") return { source: BY_MARK[mark], basis: "proof", joined: false };
  if (!evidence.logged) return { source: BY_MARK[mark], basis: "unlogged", joined: false };
  if (!own) {
    if (evidence.mayBeUnlogged && !evidence.mayHaveCopy) return { ...MISS, basis: "guess" };
    const joined = hasJoined(evidence, cache);
    if (!joined && !evidence.mayBeUnlogged) return HIT;
    return { source: "cache", basis: evidence.mayBeUnlogged ? "guess" : "proof", joined };
  }
  const [waited, basis] = waitedFor(own, evidence, cache, habit);
  return { source: waited ? sourceAfter(own, evidence) : "cache", basis, joined: false };
}

export function hasFailed({ status }: Answer): boolean {
  return status === 0 || isServerError(status);
}

function sourceAfter(own: Answer, { hasBody }: Evidence): ReplySource {
  if (hasFailed(own)) return "fallback";
  return own.status === 304 && hasBody ? "revalidated" : "origin";
}

/** For a request that reached the origin, and whose reply does not show that. The strongest evidence comes first. */
function waitedFor(
  own: Answer,
  evidence: Evidence,
  cache: CacheFacts,
  habit: Habit,
): [waited: boolean, basis: Decision["basis"]] {
  const { mark, leftAt, headAt, endAt, latest } = evidence;
  // The head of a sliced reply tells only of its first slice, so a slice may come at any time before the end.
  if (own.status === 206) return [own.sentAt <= endAt + own.clockError, "proof"];
  if (own.sentAt > headAt + own.clockError) return [false, "proof"];
  // Had the cache waited for a new body, it would have sent that one.
  if (mark === "other" && own.status !== 304 && !hasFailed(own)) return [false, "proof"];
  if (mark === "none" && !evidence.mayHaveCopy) return [true, "proof"];

  const [took, held] = [headAt - leftAt, own.sentAt - own.arrivedAt];
  const byTime = waitedByTime(took, held, cache.hit);
  if (byTime !== null) return [byTime, "time"];
  // Of two revalidations at once, a client may get the headers of either.
  const overlaps = latest !== undefined && latest.sentAt >= leftAt;
  if (own.status === 304 && mark === "other" && cache.renewsHeaders && !overlaps) return [false, "habit"];
  if (habit === "waits" || habit === "background") return [habit === "waits", "habit"];
  return [habit === "unknown" || seemsToHaveWaited(took, held, cache), "guess"];
}

/** Null if a hit and a reply that waited for as long as the origin `held` it could both have taken this time. */
function waitedByTime(took: number, held: number, hit: ReplyTimes | null): boolean | null {
  if (!hit) return null;
  if (hit.slowest < hit.fastest + held / 2) return took >= hit.fastest + (held * 3) / 4;
  return took < hit.fastest + held / 2 - jitterOf(hit) ? false : null;
}

/** A 304 may pass more quickly than a miss does, so only a part of the way to the origin is expected. */
function seemsToHaveWaited(took: number, held: number, { hit, miss }: Distance): boolean {
  if (!hit || !miss) return true;
  return took >= hit.median + (held * 3) / 4 + Math.max(0, miss.fastest - hit.fastest) / 3;
}

function jitterOf({ fastest, median }: ReplyTimes): number {
  return median - fastest;
}

/** Whether a request left so late that `answer` cannot be the answer to it. It needs no agreement of the clocks. */
export function leftTooLateFor(leftAt: number, answer: Answer, { hit, wayBack }: Distance): boolean {
  if (!hit || wayBack === null) return answer.arrivedAt < leftAt - answer.clockError;
  return answer.arrivedAt + wayBack < leftAt + hit.fastest - 2 * jitterOf(hit);
}

/** Whether a hit was held up by another request's fetch. */
function hasJoined({ mark, leftAt, headAt, endAt, carried, latest }: Evidence, cache: CacheFacts): boolean {
  const { miss, wayBack } = cache;
  if (!miss || wayBack === null) return false;
  // Before enough hits are known, as in a crowd on an empty cache, other replies give an upper bound.
  const bound = Math.min(miss.median, 1.25 * cache.quickest);
  const hit = cache.hit ?? { fastest: bound, median: bound, slowest: bound };
  const usualEnd = leftAt + hit.median + jitterOf(hit) + LEAST_WAIT_MICROS;
  const isSlow = headAt - leftAt > hit.slowest + LEAST_WAIT_MICROS;
  const reachedUs = carried ? Math.min((carried.endedAt ?? carried.sentAt) + wayBack, endAt) : -Infinity;
  if (reachedUs > usualEnd) return true;
  if (!isSlow) return false;
  // A cache that polls for a fetch, as nginx does, may answer long after the fetch has ended.
  const underWayAfter = leftAt + hit.fastest - (wayBack + miss.slowest - miss.fastest);
  if (carried && carried.sentAt > underWayAfter) return true;
  if (!latest) return false;
  const leavesNoTrace =
    mark === "none" || hasFailed(latest) || (latest.status === 304 && !cache.renewsHeaders);
  return leavesNoTrace && latest.sentAt > underWayAfter;
}
