import { setMaxListeners } from "node:events";
import { countedContents } from "../../results/breakdown.js";
import type { IntervalRecord } from "../../results/journal.js";
import { about, type Warning } from "../../support/warnings/warning.js";
import { nodeNames } from "../config/targets.js";
import type { IncidentWatch } from "../incidents/incident-watch.js";
import { GroupBuffer } from "./group-buffer.js";
import { GroupedStats } from "./grouped-stats.js";
import type { OriginClient } from "./origin-client.js";
import { OriginTally, type Reading } from "./origin-tally.js";
import { BatchReader, type ReplyBatch } from "./reply-batch.js";
import { ReplyCounter, type CountingSetup } from "./reply-counter.js";

export interface AttributionSetup extends CountingSetup {
  /** The origins that serve the run, or why their counts cannot be had. */
  origins: OriginClient[] | string;
  /** Told of an error in completing an interval. Neither this nor `emit` may throw. */
  failed(error: unknown): void;
}

/** Completes each interval with the origin's counts, and with all that follows from where each reply came from. */
export class Attribution {
  private readonly stopping = new AbortController();
  private readonly stats: GroupedStats;
  private readonly origin: OriginTally;
  /** By target. */
  private readonly counters: ReplyCounter[];
  private readonly batchReader = new BatchReader();
  private readonly groupBuffer = new GroupBuffer();
  /** The origin is asked on time, also while a probe holds up the intervals. */
  private reading: Promise<unknown> = Promise.resolve();
  private queue = Promise.resolve();

  constructor(private readonly setup: AttributionSetup) {
    const { plan, targets, patterns } = setup;
    const phases = plan.phases.length;
    setMaxListeners(0, this.stopping.signal);
    this.stats = new GroupedStats(phases, countedContents(plan, patterns), targets.map(nodeNames));
    this.origin = new OriginTally(phases, targets, this.stats, (record) => setup.emit(record));
    this.counters = targets.map((_, target) => new ReplyCounter(target, setup, this.stats));
  }

  /** Call after the journal's first record. `watches` are by target, and empty for a run without incidents. */
  begin(start: number, watches: IncidentWatch[]): void {
    for (const [target, counter] of this.counters.entries()) counter.watch = watches[target];
    this.origin.begin(start, this.setup.origins);
  }

  phaseBegan(phase: number, at: number): void {
    if (phase < this.setup.plan.phases.length) this.origin.phaseStarts[phase] = at;
  }

  /** The run's open requests will not be in `requests`, and so not in the origin's either. No probe is waited for. */
  stop(): void {
    this.stopping.abort();
  }

  /** Intervals are emitted in the order given, each once the origin has reported. */
  add(interval: IntervalRecord, batches: ReplyBatch[], isLast: boolean): void {
    const reading = this.reading.then(() => this.origin.read(isLast && !this.stopping.signal.aborted));
    this.reading = reading;
    this.queue = this.queue.then(async () => {
      try {
        await this.complete(interval, batches, await reading, isLast);
      } catch (error) {
        // What the robots counted still holds, but the origin's part of this interval may be gone.
        this.origin.giveUp("polyrun met an error while it added up the counts");
        this.setup.failed(error);
      }
      const groups = this.groupBuffer.take(interval, isLast);
      if (groups) this.setup.emit(groups);
      this.setup.emit(interval);
    });
  }

  /** Call once `done` has settled. */
  warnings(): Warning[] {
    const { targets } = this.setup;
    return targets.flatMap(({ name }, at) =>
      this.counters[at]!.warnings().map((one) => about(targets.length > 1 && name, one)),
    );
  }

  /** Settles when every interval has been emitted. */
  get done(): Promise<void> {
    return this.queue;
  }

  private async complete(
    interval: IntervalRecord,
    batches: ReplyBatch[],
    reading: Reading,
    isLast: boolean,
  ): Promise<void> {
    const { stats, origin, counters } = this;
    stats.restart(interval.tallies);
    origin.add(reading);
    for (const { replies, clockOffset, clockError } of reading.reports)
      for (const logged of replies)
        counters[logged[0]]?.addAnswer(logged, clockOffset - origin.start, clockError);
    const records = this.batchReader.recordsIn(batches);
    const counting = counters.map((counter, target) => {
      const own = counters.length === 1 ? records : records.filter((record) => record.target === target);
      return counter.add(own, origin.isLogged, this.stopping.signal);
    });
    await Promise.all(counting);
    for (const counter of counters) counter.settleLosses(isLast);
    interval.tallies = stats.interval.toJSON();
    origin.checkCompleteness(interval, reading, isLast);
    for (const { watch } of counters)
      for (const record of watch?.takeRecords(origin.phaseStarts.length, origin.isWhole) ?? [])
        this.setup.emit(record);
  }
}
