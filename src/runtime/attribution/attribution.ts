import { setTimeout as sleep } from "node:timers/promises";
import { CacheAction } from "../../model/requests/cache-action.js";
import type { Plan } from "../../plan/plan.js";
import { addCount } from "../../results/codes.js";
import { countGet, PLAIN_OUTCOMES } from "../../results/count-get.js";
import { IntervalStats } from "../../results/interval-stats.js";
import type { JournalRecord, IntervalRecord } from "../../results/journal.js";
import type { OriginCounts } from "../../results/result.js";
import type { Counters } from "../../results/stats.js";
import { plural } from "../../support/format.js";
import { errorMessage } from "../../support/user-error.js";
import type { Target } from "../config/run-settings.js";
import type { IncidentWatch } from "../incidents/incident-watch.js";
import { UNKNOWN, type CountReport } from "../origin/counts.js";
import { ObjectHistory, type Offer } from "./object-history.js";
import { observedFetch, observedReply } from "./observed.js";
import type { OriginClient, TimedReport } from "./origin-client.js";
import { OriginLog, breaksRuleIfCached } from "./origin-log.js";
import { OtherCopies } from "./other-copies.js";
import { OwnPages } from "./own-pages.js";
import { recordsIn, type ReplyBatch } from "./reply-batch.js";
import { recordsAll, RecordFlag, type ReplyRecord } from "./reply-records.js";

/** After the last reply, a cache may still be refreshing in the background. That is waited for, up to a limit. */
const SETTLING = { stepMs: 50, mostMs: 3000 };

export interface AttributionSetup {
  plan: Plan;
  targets: Target[];
  /** The origins that serve the run, or why their counts cannot be had. */
  origins: OriginClient[] | string;
  /** Given completed intervals, and the examples and transactions that were waiting for them. */
  emit(record: JournalRecord): void;
  /** Told of an error in completing an interval. Neither this nor `emit` may throw. */
  failed(error: unknown): void;
}

/** Completes each interval with the origin's counts, and with all that follows from where each reply came from. */
export class Attribution {
  /** Set if the run was stopped. Its open requests are then not in `requests`, and so not in the origin's either. */
  stopped = false;
  /** The machine's time at the start of the run. */
  private start = 0;
  private origins: OriginClient[] | null = null;
  /** Whether the origin has had requests that it could not assign to a proxy. */
  private shared = false;
  private readonly logs: OriginLog[];
  private readonly histories: (ObjectHistory | null)[];
  /** By target: the origin's requests, less the replies that the robots know it to have made. */
  private readonly surplus: number[];
  private readonly otherCopies: OtherCopies[];
  private readonly ownPages: OwnPages[];
  private readonly phaseStarts: number[] = [];
  /** By target; empty for a run without incidents. */
  private watches: IncidentWatch[] = [];
  private queue = Promise.resolve();

  constructor(private readonly setup: AttributionSetup) {
    const { plan, targets } = setup;
    this.logs = targets.map(() => new OriginLog());
    this.histories = targets.map((target) => (recordsAll(plan, target) ? new ObjectHistory() : null));
    this.otherCopies = targets.map(() => new OtherCopies());
    this.ownPages = targets.map(() => new OwnPages());
    this.surplus = targets.map(() => 0);
  }

  /** Call after the journal's first record. */
  begin(start: number, watches: IncidentWatch[] = []): void {
    const { origins } = this.setup;
    this.start = start;
    this.watches = watches;
    if (typeof origins === "string") this.giveUpOrigin(origins);
    else this.origins = origins;
  }

  phaseBegan(phase: number, at: number): void {
    if (phase < this.setup.plan.phases.length) this.phaseStarts[phase] = at;
  }

  /** Intervals are emitted in the order given, each once the origin has reported. */
  add(interval: IntervalRecord, batches: ReplyBatch[], isLast: boolean): void {
    this.queue = this.queue.then(async () => {
      try {
        await this.complete(interval, batches, isLast);
      } catch (error) {
        // What the robots counted still holds, but the origin's part of this interval may be gone.
        this.giveUpOrigin("polyrun met an error while it added up the counts");
        this.setup.failed(error);
      }
      this.setup.emit(interval);
    });
  }

  /** Call once `done` has settled. */
  warnings(): string[] {
    const { targets } = this.setup;
    return targets.flatMap(({ name }, at) =>
      [...this.otherCopies[at]!.warnings(), ...this.ownPages[at]!.warnings()].map((text) =>
        targets.length > 1 ? `${name}: ${text}` : text,
      ),
    );
  }

  /** Settles when every interval has been emitted. */
  get done(): Promise<void> {
    return this.queue;
  }

  private async complete(interval: IntervalRecord, batches: ReplyBatch[], isLast: boolean): Promise<void> {
    const intervalStats = new IntervalStats(interval.tallies);
    const open = await (isLast && !this.stopped
      ? this.settle(intervalStats)
      : this.readOrigins(intervalStats));
    const records = recordsIn(batches);
    for (const target of this.logs.keys()) {
      this.attribute(
        this.logs.length === 1 ? records : records.filter((record) => record.target === target),
        target,
        intervalStats,
      );
    }
    interval.tallies = intervalStats.toJSON();
    this.checkCompleteness(interval, isLast ? open : null);
    const counted = this.origins !== null && !this.shared;
    for (const watch of this.watches)
      for (const record of watch.takeRecords(this.phaseStarts.length, counted)) this.setup.emit(record);
  }

  /** Reads until the origin is idle, and counts what is open even then. */
  private async settle(intervalStats: IntervalStats): Promise<CountReport["open"]> {
    const proxied = this.setup.targets.some(({ mode }) => mode !== "direct");
    for (let waited = 0; ; waited += SETTLING.stepMs) {
      if (proxied || waited > 0) await sleep(SETTLING.stepMs);
      const open = await this.readOrigins(intervalStats);
      if (open.length > 0 && waited < SETTLING.mostMs) continue;
      for (const [target, phase] of open) {
        this.count(intervalStats, target, phase === UNKNOWN ? this.phaseStarts.length - 1 : phase, {
          requests: 1,
          bytes: 0,
          notModified: 0,
        });
      }
      return [];
    }
  }

  /** Gives the requests that are still open at the origins. */
  private async readOrigins(intervalStats: IntervalStats): Promise<CountReport["open"]> {
    let reports: TimedReport[] = [];
    try {
      reports = await Promise.all((this.origins ?? []).map((origin) => origin.next()));
    } catch (error) {
      this.giveUpOrigin(errorMessage(error));
    }
    for (const { senders, untagged, replies, clockOffset, clockError } of reports) {
      const shift = clockOffset - this.start;
      for (const sender of senders) this.count(intervalStats, sender.target, sender.phase, sender);
      for (const [target, arrivedAt, bytes, status] of untagged) {
        const phase = Math.max(
          0,
          this.phaseStarts.findLastIndex((at) => at <= arrivedAt + shift),
        );
        this.count(intervalStats, target, phase, { requests: 1, bytes, notModified: Number(status === 304) });
      }
      for (const logged of replies) {
        const [target, xact, key, status, arrivedAt, sentAt, made] = logged;
        const watch = this.watches[target];
        watch?.addFetch(observedFetch(logged, shift));
        // A cache that answers after the origin has failed does so from its own copy.
        if (watch && (status === 0 || status >= 500)) continue;
        this.logs[target]?.add({
          xact,
          key,
          status,
          arrivedAt: arrivedAt + shift,
          sentAt: sentAt + shift,
          made,
          clockError,
        });
      }
    }
    return reports.flatMap(({ open }) => open);
  }

  private count(
    intervalStats: IntervalStats,
    target: number,
    phase: number,
    { requests, bytes, notModified }: OriginCounts,
  ): void {
    if (target === UNKNOWN) {
      for (let proxy = 1; proxy < this.logs.length; proxy++)
        intervalStats.of(phase, proxy).counts.originUnattributed += requests;
      this.shared = true;
      return;
    }
    const { counts } = intervalStats.of(phase, target);
    counts.originRequests += requests;
    counts.originBytes += bytes;
    counts.originNotModified += notModified;
  }

  private attribute(records: ReplyRecord[], target: number, intervalStats: IntervalStats): void {
    const history = this.histories[target];
    const proxied = this.setup.targets[target]!.mode !== "direct";
    // A request that the origin cannot assign to its proxy is missing from that proxy's log, and would seem a hit.
    const logged = !this.origins
      ? []
      : this.shared
        ? records.filter(({ source }) => source !== "unknown")
        : records;
    const violating = this.origins
      ? this.logs[target]!.attribute(logged)
      : new Set(records.filter((record) => record.flags & RecordFlag.Evident && breaksRuleIfCached(record)));
    for (const record of records.sort((a, b) => a.due - b.due)) {
      const { source, flags, details, bytes } = record;
      const stats = intervalStats.of(record.phase, target);
      const [cachable, repeat] = [(flags & RecordFlag.Cachable) !== 0, (flags & RecordFlag.Repeat) !== 0];
      const followed = history && record.action !== CacheAction.Pass ? history.follow(record) : "none";
      const offer = flags & RecordFlag.Plain && this.otherCopies[target]!.note(record) ? "hit" : followed;
      if (flags & RecordFlag.Plain && source !== "failed" && source !== "open") {
        const offeredHit = history ? offer !== "none" && offer !== "expired" : cachable && repeat;
        if (offer === "unknown") stats.counts.unknownOffers++;
        const crowd = (flags & RecordFlag.Crowd) !== 0;
        countGet(stats, {
          source,
          bytes,
          responseMicros: record.endAt - record.due,
          cachable,
          repeat: flags & RecordFlag.Guessed ? offer !== "none" : repeat,
          offeredHit,
          crowd,
        });
        if (proxied) countOffer(stats.counts, offer);
        if (details?.transaction) details.transaction.outcome = PLAIN_OUTCOMES[source];
      }
      this.ownPages[target]!.note(record);
      if (details?.facts) this.watches[target]!.add(observedReply(record, violating.has(record)));
      if (details?.transaction) this.setup.emit(details.transaction);
      if (!violating.has(record)) continue;
      const { code, example } = details!.suspicion!;
      addCount(stats.violations, code);
      if (example) this.setup.emit({ type: "example", target, example });
    }
  }

  /** An origin that we do not know of, as behind a load balancer, shows as replies that ours never counted. */
  private checkCompleteness({ tallies }: IntervalRecord, open: CountReport["open"] | null): void {
    const { surplus } = this;
    for (const {
      target,
      tally: { counts },
    } of tallies)
      surplus[target]! += (counts.originRequests ?? 0) - (counts.firstHand ?? 0);
    if (!open || !this.origins) return;
    for (const [target, left] of surplus.entries()) {
      const missing = -left - open.filter(([whose]) => whose === target).length;
      if (missing <= 0) continue;
      const cause = `${plural(missing, "reply", "replies")} came from an origin that polyrun could not ask for its counts`;
      this.setup.emit({ type: "origin-unknown", target, cause });
    }
  }

  private giveUpOrigin(cause: string): void {
    this.origins = null;
    for (const target of this.logs.keys()) this.setup.emit({ type: "origin-unknown", target, cause });
  }
}

function countOffer(counts: Counters, offer: Offer): void {
  counts.followedGets++;
  if (offer === "expired") counts.expiredRepeats++;
  else if (offer !== "none" && offer !== "unknown" && offer !== "hit") counts[offer]++;
}
