import { CacheAction } from "../../model/requests/cache-action.js";
import type { Plan } from "../../plan/plan.js";
import { contentNames } from "../../results/breakdown.js";
import { addCount } from "../../results/codes.js";
import { countGet, PLAIN_OUTCOMES, type Decision } from "../../results/count-get.js";
import type { JournalRecord } from "../../results/journal.js";
import type { Trait } from "../../results/result.js";
import type { Counters } from "../../results/stats.js";
import { isWrongReply } from "../../results/wrong-replies.js";
import { raised, warning, type Warning } from "../../support/warnings/warning.js";
import type { Remark } from "../check/problem.js";
import type { Target } from "../config/run-settings.js";
import type { IncidentWatch } from "../incidents/incident-watch.js";
import { BODY_END, type LoggedReply } from "../origin/counts.js";
import { decideSource } from "./decide-source.js";
import type { GroupedStats } from "./grouped-stats.js";
import { LossTracker } from "./loss-tracker.js";
import { NodeHistories } from "./node-histories.js";
import { isLost, ObjectHistory, type Offer } from "./object-history.js";
import { observedFetch, observedReply } from "./observed.js";
import { confirmsSuspicion, OriginLog, type Matched } from "./origin-log.js";
import { RefreshHabits, type HabitProbe } from "./refresh-habits.js";
import { recordsAll, RecordFlag, type RecordSource, type ReplyRecord } from "./reply-records.js";

const MOST_NAMES = 5;

export interface CountingSetup {
  plan: Plan;
  targets: Target[];
  /** Those whose values the records have. */
  traits: Trait[];
  /** The path patterns of a replayed log. */
  patterns: string[];
  /** By target, and then by node. */
  probes: HabitProbe[][];
  /** Given completed intervals, and the examples and transactions that were waiting for them. */
  emit(record: JournalRecord): void;
}

/** Adds up the remarks on one target's replies. */
class RemarkCounts {
  private readonly byCode = new Map<Remark["code"], { count: number; names: Set<string> }>();

  add({ code, names }: Remark): void {
    const sum = this.byCode.get(code) ?? { count: 0, names: new Set() };
    this.byCode.set(code, sum);
    sum.count++;
    for (const name of names) if (sum.names.size < MOST_NAMES) sum.names.add(name);
  }

  warnings(): Warning[] {
    return [...this.byCode].map(([code, { count, names }]) => warning(code, count, [...names]));
  }
}

/** Decides where each of one target's replies came from, and counts all that follows from that. */
export class ReplyCounter {
  /** Only in a run with incidents. */
  watch: IncidentWatch | undefined;
  private readonly log = new OriginLog();
  /** By node. */
  private readonly habits: RefreshHabits[];
  private readonly history: ObjectHistory | null;
  private readonly nodeHistories: NodeHistories | null;
  /** Null where no rule of a cache could show. */
  private readonly tracker: LossTracker | null;
  private readonly remarks = new RemarkCounts();
  private readonly isDirect: boolean;

  constructor(
    private readonly target: number,
    private readonly setup: CountingSetup,
    private readonly stats: GroupedStats,
  ) {
    const { plan, targets, traits, patterns, probes } = setup;
    const nodes = stats.nodes[target]!.length;
    this.isDirect = targets[target]!.mode === "direct";
    this.habits = probes[target]!.map((probe) => new RefreshHabits(probe));
    this.history = recordsAll(plan, targets[target]!) ? new ObjectHistory() : null;
    this.nodeHistories = nodes > 0 ? new NodeHistories(nodes) : null;
    const canDiffer = traits.length > 0 || stats.contents.length > 0;
    this.tracker = canDiffer && !this.isDirect ? new LossTracker(traits, contentNames(plan, patterns)) : null;
  }

  /** Takes a line of the origin's log. `shift` puts its times on the run's clock. */
  addAnswer(logged: LoggedReply, shift: number, clockError: number): void {
    const [, xact, key, status, arrivedAt, sentAt, serial] = logged;
    if (status === BODY_END) return this.log.noteBodyEnd(key, serial, sentAt + shift);
    this.watch?.addFetch(observedFetch(logged, shift));
    this.log.add({
      xact,
      key,
      status,
      arrivedAt: arrivedAt + shift,
      sentAt: sentAt + shift,
      serial,
      clockError,
    });
  }

  /** `records` are in the order in which they were due. No probe is waited for after `signal`. */
  async add(
    records: ReplyRecord[],
    isLogged: (record: ReplyRecord) => boolean,
    signal: AbortSignal,
  ): Promise<void> {
    const { log, habits } = this;
    const replies = log.match(records, isLogged);
    const learning = habits.map(async (ofNode, node) => {
      const own = habits.length === 1 ? replies : replies.filter(({ record }) => record.node === node);
      const doubtful = own.length > 0 ? ofNode.weigh(own, log.cacheOf(own[0]!.record)) : [];
      if (doubtful.length > 0) await ofNode.learn(doubtful, signal);
    });
    await Promise.all(learning);
    this.countAll(replies);
  }

  /** Call at the end of each interval. */
  settleLosses(isLast: boolean): void {
    this.tracker?.settle((place) => this.stats.of(place), isLast);
  }

  warnings(): Warning[] {
    const unreached = this.watch?.unreachedNodes;
    const unpurged = this.stats.nodes[this.target]!.filter((_, node) => unreached?.has(node));
    return raised([...this.remarks.warnings(), unpurged.length > 0 && warning("nodes-unpurged", unpurged)]);
  }

  /** V8 compiles a loop here once. In a new closure, it would do so after every full collection. */
  private countAll(replies: Matched[]): void {
    const { log, habits } = this;
    for (let at = 0; at < replies.length; at++) {
      const reply = replies[at]!;
      const habit = habits[reply.record.node]!.of(reply);
      this.count(reply, decideSource(reply, log.cacheOf(reply.record), habit));
    }
  }

  private count(reply: Matched, decision: Decision): void {
    const { record } = reply;
    const { target, mark, flags, details, bytes } = record;
    const isValid = mark !== "failed" && mark !== "open";
    const source = isValid ? decision.source : mark;
    const { history } = this;
    const allStats = this.stats.of(record);
    const [cachable, repeat] = [(flags & RecordFlag.Cachable) !== 0, (flags & RecordFlag.Repeat) !== 0];
    const followed =
      history && record.action !== CacheAction.Pass ? this.follow(history, record, source) : "none";
    const remark =
      mark === "proxy" || (flags & RecordFlag.Plain && source === "cache") ? details?.remark : undefined;
    if (remark) this.remarks.add(remark);
    // An infinite cache could also have given its copy for another request.
    const offer = remark && source === "cache" ? "hit" : followed;
    if (record.action !== CacheAction.Pass && isValid && source !== "unknown" && decision.basis !== "guess")
      this.tracker?.add(record, source, offer, history!.past);
    const violates = confirmsSuspicion(reply, decision);
    if (flags & RecordFlag.Plain && (isValid || flags & RecordFlag.Wrong)) {
      const get = {
        decision: isValid && !(violates && isWrongReply(details!.suspicion!.code)) ? decision : null,
        bytes,
        responseMicros: record.endAt - record.due,
        cachable,
        repeat: flags & RecordFlag.Guessed ? offer !== "none" : repeat,
        offeredHit: history ? offer !== "none" && offer !== "expired" : cachable && repeat,
        crowd: (flags & RecordFlag.Crowd) !== 0,
      };
      for (const stats of allStats) {
        if (offer === "unknown") stats.counts.unknownOffers++;
        if (flags & RecordFlag.Logged) countLogged(stats.counts, flags);
        countGet(stats, get);
        if (!this.isDirect) countOffer(stats.counts, offer, get.decision);
      }
      if (isValid && details?.transaction) details.transaction.outcome = PLAIN_OUTCOMES[decision.source];
    }
    if (!details) return;
    if (details.facts) this.watch!.add(observedReply(record, source, violates));
    if (details.transaction) this.setup.emit(details.transaction);
    if (!violates) return;
    const { code, example } = details.suspicion!;
    for (const { violations } of allStats) addCount(violations, code);
    if (example) this.setup.emit({ type: "example", target, example });
  }

  private follow(history: ObjectHistory, record: ReplyRecord, source: RecordSource): Offer {
    const offer = history.follow(record, source);
    return this.nodeHistories?.follow(record, source, offer) ?? offer;
  }
}

function countLogged(counts: Counters, flags: number): void {
  counts.loggedGets++;
  if (!(flags & RecordFlag.LoggedHit)) return;
  counts.loggedHits++;
  if (!(flags & RecordFlag.Repeat)) counts.loggedEarlyHits++;
}

function countOffer(counts: Counters, offer: Offer, decision: Decision | null): void {
  counts.followedGets++;
  if (offer === "expired") counts.expiredRepeats++;
  // A reply that may have been a hit is not held against the cache.
  else if (isLost(offer) && decision?.basis !== "guess") counts[decision ? offer : "lostWrong"]++;
}
