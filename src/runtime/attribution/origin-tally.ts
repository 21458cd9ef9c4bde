import { setTimeout as sleep } from "node:timers/promises";
import type { IntervalRecord, JournalRecord } from "../../results/journal.js";
import { plural } from "../../support/format.js";
import { errorMessage } from "../../support/user-error.js";
import type { Target } from "../config/run-settings.js";
import { UNKNOWN, type CountReport, type SenderCounts } from "../origin/counts.js";
import type { GroupedStats } from "./grouped-stats.js";
import type { OriginClient, TimedReport } from "./origin-client.js";
import type { ReplyRecord } from "./reply-records.js";

/** After the last reply, a cache may still be refreshing in the background. That is waited for, up to a limit. */
const SETTLING = { stepMs: 50, mostMs: 3000 };

/** What the origins said at the end of one interval. */
export interface Reading {
  reports: TimedReport[];
  /** The requests that were still open there. */
  open: CountReport["open"];
  /** Whether the run has waited for those in vain. */
  settled: boolean;
  /** Why the origins could not be asked. */
  failure?: string;
}

/** Reads the origins' counts, adds them to each interval, and knows whether they are whole. */
export class OriginTally {
  /** The machine's time at the start of the run. */
  start = 0;
  /** Of the phases that have begun. */
  readonly phaseStarts: number[] = [];
  /** Those that are still asked. */
  private origins: OriginClient[] = [];
  /** Whether their counts have been whole up to the interval that is being completed. */
  private hasCounts = true;
  /** Whether the origin has had requests that it could not assign to a proxy. */
  private shared = false;
  /** By target: the origin's requests, less the replies that the robots know it to have made. */
  private readonly surplus: number[];

  constructor(
    private readonly phases: number,
    private readonly targets: Target[],
    private readonly stats: GroupedStats,
    private readonly emit: (record: JournalRecord) => void,
  ) {
    this.surplus = targets.map(() => 0);
  }

  /** Whether every request at the origin has been counted for its target. */
  get isWhole(): boolean {
    return this.hasCounts && !this.shared;
  }

  /** A request that the origin cannot assign to its proxy is missing from that proxy's log, and would seem a hit. */
  readonly isLogged = ({ mark }: ReplyRecord): boolean => this.hasCounts && !(this.shared && mark === "none");

  begin(start: number, origins: OriginClient[] | string): void {
    this.start = start;
    if (typeof origins === "string") this.giveUp(origins);
    else this.origins = origins;
  }

  /** Where the counts are to be `settled`, it reads until the origin is idle. It never rejects. */
  async read(settled: boolean): Promise<Reading> {
    const proxied = this.targets.some(({ mode }) => mode !== "direct");
    const reports: TimedReport[] = [];
    for (let waited = 0; ; waited += SETTLING.stepMs) {
      if (settled && (proxied || waited > 0)) await sleep(SETTLING.stepMs);
      try {
        const latest = await Promise.all(this.origins.map((origin) => origin.next()));
        const open = latest.flatMap((report) => report.open);
        reports.push(...latest);
        if (!settled || open.length === 0 || waited >= SETTLING.mostMs) return { reports, open, settled };
      } catch (error) {
        this.origins = [];
        return { reports, open: [], settled, failure: errorMessage(error) };
      }
    }
  }

  add({ reports, open, settled, failure }: Reading): void {
    for (const { senders, untagged, clockOffset } of reports) {
      const shift = clockOffset - this.start;
      for (const sender of senders) this.countSlot(sender);
      for (const [target, arrivedAt, bytes, status, content] of untagged) {
        const phase = Math.max(
          0,
          this.phaseStarts.findLastIndex((at) => at <= arrivedAt + shift),
        );
        this.count({ target, phase, content, requests: 1, bytes, notModified: Number(status === 304) });
      }
    }
    if (failure !== undefined) this.giveUp(failure);
    for (const [target, known, content] of settled ? open : []) {
      const phase = known === UNKNOWN ? this.phaseStarts.length - 1 : known;
      const counts = { target, phase, content, requests: 1, bytes: 0, notModified: 0 };
      if (known === UNKNOWN) this.count(counts);
      else this.countSlot(counts);
    }
  }

  /** An origin that we do not know of, as behind a load balancer, shows as replies that ours never counted. */
  checkCompleteness({ tallies }: IntervalRecord, { open, settled }: Reading, isLast: boolean): void {
    const { surplus } = this;
    for (const { target, tally } of tallies)
      surplus[target]! += (tally.counts.originRequests ?? 0) - (tally.counts.firstHand ?? 0);
    if (!isLast || !this.hasCounts) return;
    for (const [target, left] of surplus.entries()) {
      const missing = -left - (settled ? 0 : open.filter(([whose]) => whose === target).length);
      if (missing <= 0) continue;
      const cause = `${plural(missing, "reply", "replies")} came from an origin that polyrun could not ask for its counts`;
      this.emit({ type: "origin-unknown", target, cause });
    }
  }

  giveUp(cause: string): void {
    this.origins = [];
    this.hasCounts = false;
    for (const target of this.targets.keys()) this.emit({ type: "origin-unknown", target, cause });
  }

  /** What the origin takes for a phase is a slot, which names the node too. */
  private countSlot(counts: SenderCounts): void {
    this.count({ ...counts, phase: counts.phase % this.phases }, Math.floor(counts.phase / this.phases));
  }

  private count(
    { target, phase, content, requests, bytes, notModified }: SenderCounts,
    node = UNKNOWN,
  ): void {
    if (target === UNKNOWN) {
      for (let proxy = 1; proxy < this.targets.length; proxy++)
        this.stats.interval.of(phase, proxy).counts.originUnattributed += requests;
      this.shared = true;
      return;
    }
    for (const { counts } of this.stats.withGroups({ target, phase, contentType: content, node })) {
      counts.originRequests += requests;
      counts.originBytes += bytes;
      counts.originNotModified += notModified;
    }
  }
}
