// Whether a cache makes a client wait while it refreshes a copy. A quick 304 behind old headers does not show that.
import { CacheAction } from "../../model/requests/cache-action.js";
import { decideSource, type CacheFacts, type Habit } from "./decide-source.js";
import type { Matched } from "./origin-log.js";
import { RecordFlag, SLACK_MICROS } from "./reply-records.js";

/** A probe is overruled if the run itself shows the opposite for more than this share of the refreshes. */
const MOST_CONTRARY = 0.05;
/** Where no probe tells, a cache is taken to wait if so many refreshes were slower than hits. */
const SLOW = { fewest: 10, share: 0.9 };

/** For an expired copy, within its stale-while-revalidate and past that. Without that directive, the two are equal. */
export interface ProbedHabits {
  inWindow: Habit;
  past: Habit;
}

/** Finds out what one cache does with the copies of a type of content. It never rejects. */
export type HabitProbe = (contentType: number, signal: AbortSignal) => Promise<ProbedHabits>;

type CopyAge = keyof ProbedHabits | "fresh";

/** The refreshes of one kind whose replies do not show them, and those of them that the log or the time decided. */
interface Refreshes {
  all: number;
  waited: number;
  inBackground: number;
  /** Those that took longer than hits do. */
  slow: number;
}

/** What is known of one cache's habits, from probes and from the run. A probe is sent only when a reply needs it. */
export class RefreshHabits {
  private readonly probed = new Map<number, ProbedHabits>();
  private readonly seen = new Map<string, Refreshes>();

  constructor(private readonly probe: HabitProbe) {}

  /** Notes what the run itself shows of these replies, and gives those that only a habit can decide. */
  weigh(replies: Matched[], cache: CacheFacts): Matched[] {
    return replies.filter(followsHabit).filter((reply) => {
      const { source, basis } = decideSource(reply, cache, "unknown");
      const kind = kindOf(reply);
      if (!this.seen.has(kind)) this.seen.set(kind, { all: 0, waited: 0, inBackground: 0, slow: 0 });
      const seen = this.seen.get(kind)!;
      seen.all++;
      if (cache.hit && reply.headAt - reply.leftAt > cache.hit.slowest) seen.slow++;
      if (basis === "proof" || basis === "time") seen[source === "cache" ? "inBackground" : "waited"]++;
      return basis === "guess";
    });
  }

  /** Probes for those of these replies whose type of content has not had its probe. */
  async learn(replies: Matched[], signal: AbortSignal): Promise<void> {
    const wanting = replies.filter((reply) => ageOf(reply) !== "fresh");
    const types = new Set(wanting.map(({ record }) => record.contentType));
    const probes = [...types].map(async (type) => {
      if (!this.probed.has(type)) this.probed.set(type, await this.probe(type, signal));
    });
    await Promise.all(probes);
  }

  of(reply: Matched): Habit {
    if (!followsHabit(reply)) return "unknown";
    const age = ageOf(reply);
    const probed = this.probed.get(reply.record.contentType);
    const habit = probed && age !== "fresh" ? probed[age] : "unknown";
    const { all, waited, inBackground, slow } = this.seen.get(kindOf(reply))!;
    if ((habit === "background" ? waited : inBackground) > all * MOST_CONTRARY) return "varies";
    if (habit === "unknown" && slow >= Math.max(SLOW.fewest, all * SLOW.share)) return "waits";
    // Caches count in whole seconds, so near the window's end the copy may be on either side of it.
    const isNearEnd = Math.abs(overdue(reply, reply.record.usableUntil)) < SLACK_MICROS;
    return probed && probed.inWindow !== probed.past && isNearEnd ? "varies" : habit;
  }
}

/** A reload, or a copy that may not be reused, is not what the probe tries. */
function followsHabit({ own, mark, mayHaveCopy, record }: Matched): boolean {
  const { action, flags } = record;
  if (record.mark === "failed") return false;
  if (!own || !(mark === "other" || (mark === "none" && mayHaveCopy))) return false;
  return (
    (flags & RecordFlag.Cachable) !== 0 && action !== CacheAction.Reload && action !== CacheAction.Invalidate
  );
}

/** By how much the copy was past a limit. A record's limits are those of a copy that is fetched when it is due. */
function overdue({ record: { due }, own, fetchedAt }: Matched, limit: number): number {
  return own!.arrivedAt - fetchedAt - (limit - due);
}

function ageOf(reply: Matched): CopyAge {
  const { freshUntil, usableUntil } = reply.record;
  if (overdue(reply, freshUntil) < -SLACK_MICROS) return "fresh";
  return usableUntil > freshUntil && overdue(reply, usableUntil) < 0 ? "inWindow" : "past";
}

function kindOf(reply: Matched): string {
  return `${reply.record.contentType} ${ageOf(reply)}`;
}
