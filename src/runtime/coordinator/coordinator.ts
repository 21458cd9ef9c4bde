import { estimate } from "../../plan/estimate.js";
import { faultFinding } from "../../results/fault.js";
import { EXAMPLES_PER_CODE, type JournalRecord, type RunObserver } from "../../results/journal.js";
import type { Verdict } from "../../results/result.js";
import { FirstFew } from "../../support/first-few.js";
import { sumOf } from "../../support/statistics.js";
import { errorMessage, UserError } from "../../support/user-error.js";
import type { Warning } from "../../support/warnings/warning.js";
import { Attribution, type AttributionSetup } from "../attribution/attribution.js";
import type { IncidentWatch } from "../incidents/incident-watch.js";
import type { AskedUrl } from "../incidents/observations.js";
import type { TargetWatch } from "../system/watched-targets.js";
import { machineMicros } from "../timing/clock.js";
import type { FromWorker, WorkerLink, Tick, ToWorker, WorkerInterval } from "../worker/messages.js";
import { IntervalMerger } from "./interval-merger.js";
import { LatencyControl, type ResponseTotals } from "./latency-control.js";
import type { LogFeeder } from "./log-feeder.js";
import { StallWatch, type StallSource } from "./stall-watch.js";

/** How long open requests are waited for when a run is stopped. */
const DRAIN_MICROS = { interrupted: 2e6, invalid: 2e6, failed: 5e6 };
const TICKS_PER_PROGRESS = 4;

export interface CoordinatorSetup extends Omit<AttributionSetup, "emit" | "failed"> {
  workers: WorkerLink[];
  cacheStalls: StallSource[];
  intervalMicros: number;
  observer: RunObserver;
  logs: LogFeeder;
  watch: TargetWatch | null;
  dump: ((text: string) => void) | null;
}

/** When the load starts: on this machine's clock, and on the origin's wall clock in seconds since 1970. */
export interface RunStart {
  at: number;
  date: number;
}

/** The coordinator's part in a run's incidents. */
export interface CoordinatedIncidents {
  /** By target. */
  watches: IncidentWatch[];
  phaseBegan(phase: number): void;
  asked(urls: AskedUrl[]): void;
  /** Gives what went wrong with purges and commands. */
  finish(): Warning[];
}

/** Starts the workers together, passes their updates round, and merges what they report into one journal. */
export class Coordinator {
  private readonly merger: IntervalMerger;
  private readonly attribution: Attribution;
  private readonly stalls: StallWatch;
  /** By phase, in seconds. */
  private readonly expected: (number | null)[];
  private readonly running: Set<number>;
  private readonly ticks = new Map<number, Tick>();
  private readonly logPlayedAt = new Map<number, number>();
  private readonly examples = new FirstFew(EXAMPLES_PER_CODE);
  private readonly topics = new FirstFew(1);
  private incidents: CoordinatedIncidents | null = null;
  private control: LatencyControl | null = null;
  private phase = { index: -1, at: 0 };
  private tickCount = 0;
  private start = 0;
  private end = 0;
  private workerReady = (_transport: string): void => {};
  private workerFailed: ((error: unknown) => void) | null = null;
  private readonly earlyErrors: unknown[] = [];
  private allDone = (): void => {};

  constructor(private readonly parts: CoordinatorSetup) {
    const { plan, workers, targets, origins, intervalMicros, watch } = parts;
    this.running = new Set(workers.keys());
    this.expected = estimate(plan).phases.map(({ seconds }) => seconds);
    this.attribution = new Attribution({
      ...parts,
      emit: (record) => this.keep(record),
      failed: (error) => this.fail(error),
    });
    this.stalls = new StallWatch(
      typeof origins === "string" ? [] : origins,
      parts.cacheStalls,
      (record, topic) => this.keep(record, topic),
    );
    this.merger = new IntervalMerger(
      workers.length,
      targets.length,
      intervalMicros,
      (record, replies, isLast) => this.attribution.add({ ...record, ...watch?.sample() }, replies, isLast),
    );
  }

  /** Waits until every worker could start. Gives the name of their transport, or the names if they differ. */
  async prepare(): Promise<string> {
    const { workers, logs } = this.parts;
    const transports: string[] = [];
    await new Promise<void>((resolve, reject) => {
      this.workerReady = (transport) => void (transports.push(transport) === workers.length && resolve());
      this.workerFailed = reject;
      workers.forEach((link, worker) =>
        link.listen(
          (message) => this.running.has(worker) && this.guard(() => this.receive(worker, message)),
          (cause) => this.guard(() => this.workerLost(worker, cause)),
        ),
      );
    });
    this.workerFailed = (error) => void this.earlyErrors.push(error);
    logs.begin(workers);
    return [...new Set(transports)].sort().join(" and ");
  }

  /** Throws if a worker has failed since `prepare`. Call it right before `run`. */
  checkWorkers(): void {
    if (this.earlyErrors.length > 0) throw this.earlyErrors[0];
  }

  /** Runs to the end, or until `signal` or an error, and emits every record after `start`. */
  async run(
    start: RunStart,
    incidents: CoordinatedIncidents | null,
    signal: AbortSignal | null,
  ): Promise<void> {
    const interrupt = (): void => this.stop("interrupted", "signal", "The run was interrupted.");
    this.workerFailed = null;
    this.parts.watch?.sample();
    this.start = start.at;
    this.incidents = incidents;
    this.broadcast({ type: "start", ...start });
    this.stalls.begin(this.start);
    this.attribution.begin(this.start, incidents?.watches ?? []);
    if (signal?.aborted) interrupt();
    signal?.addEventListener("abort", interrupt);
    await new Promise<void>((resolve) => (this.allDone = resolve));
    signal?.removeEventListener("abort", interrupt);
    await Promise.all([this.attribution.done, this.stalls.finish()]);
    this.enterPhase(this.parts.plan.phases.length, this.end);
    for (const one of [...this.attribution.warnings(), ...(incidents?.finish() ?? [])])
      this.emit({ type: "warning", ...one });
    this.parts.observer.record({ type: "end", at: this.end / 1e6 });
  }

  /** Records why, and stops the workers. Of the reasons that share a `topic`, the first is kept. */
  stop(verdict: Exclude<Verdict, "passed">, topic: string, reason: string): void {
    if (this.running.size > 0) this.keep({ type: "finding", verdict, reason }, topic);
  }

  /** An error in an event handler would end the process, with requests open and the last interval unsaved. */
  private guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Stops the run as any other finding does. Only the first error is kept, so one that repeats cannot loop. */
  private fail(error: unknown): void {
    if (this.workerFailed) this.workerFailed(error);
    else this.keep(faultFinding(error), "fault");
  }

  private emit(record: JournalRecord): void {
    this.guard(() => this.parts.observer.record(record));
  }

  private receive(worker: number, message: FromWorker): void {
    switch (message.type) {
      case "ready":
        return this.workerReady(message.transport);
      case "tick":
        return this.tick(worker, message);
      case "phase":
        if (worker > 0) return;
        this.broadcast(message, worker);
        return this.enterPhase(message.phase, message.at);
      case "interval":
        return this.merger.add(worker, message.interval);
      case "replies":
        return this.merger.addReplies(worker, message.batch);
      case "records":
        return message.records.forEach((record) => this.keep(record, message.topic));
      case "asked":
        return this.incidents?.asked(message.urls);
      case "dump":
        return this.parts.dump?.(message.text);
      case "needsLogBatch":
        return this.feedLog(() => this.parts.logs.refill(worker, message.kind));
      case "logPlayed":
        this.logPlayedAt.set(worker, message.at);
        return this.endIfLogPlayed();
      case "done":
        return this.workerEnded(worker, message.at, message.interval);
    }
  }

  private feedLog(feed: () => void): void {
    try {
      feed();
    } catch (error) {
      this.stop("invalid", "log", errorMessage(error));
    }
  }

  /** A replay ends when the last worker has sent its part. */
  private endIfLogPlayed(): void {
    const { logPlayedAt, running } = this;
    if (logPlayedAt.size === 0 || [...running].some((worker) => !logPlayedAt.has(worker))) return;
    const at = Math.max(this.phase.at, ...logPlayedAt.values());
    this.broadcast({ type: "phase", phase: this.parts.plan.phases.length, at });
  }

  private keep(record: JournalRecord, topic?: string): void {
    if (record.type === "example" && !this.examples.admits(`${record.target} ${record.example.code}`)) return;
    if (topic !== undefined && !this.topics.admits(`${record.type} ${topic}`)) return;
    this.emit(record);
    if (record.type !== "finding") return;
    this.attribution.stop();
    this.broadcast({ type: "stop", drainMicros: DRAIN_MICROS[record.verdict] });
  }

  private enterPhase(index: number, at: number): void {
    if (index <= this.phase.index) return;
    this.phase = { index, at };
    this.attribution.phaseBegan(index, at);
    this.incidents?.phaseBegan(index);
    const control = this.parts.plan.phases[index]?.latencyControl;
    this.control = control ? new LatencyControl(control, at, this.responseTotals()) : null;
    this.emit({ type: "phase", phase: index, at: at / 1e6 });
  }

  private tick(worker: number, tick: Tick): void {
    this.ticks.set(worker, tick);
    this.broadcast({ type: "peerUpdate", worker, update: tick.update }, worker);
    if (worker !== Math.min(...this.running)) return;
    const now = machineMicros() - this.start;
    const change = this.control?.change(now, this.responseTotals()) ?? 1;
    if (change !== 1) this.broadcast({ type: "steer", phase: this.phase.index, change });
    if (this.tickCount++ % TICKS_PER_PROGRESS !== 0) return;
    const { index, at } = this.phase;
    const fraction = tick.fraction;
    this.parts.observer.progress?.({
      phase: index,
      seconds: now / 1e6,
      fraction,
      secondsLeft: secondsLeft(this.expected.slice(index), (now - at) / 1e6, fraction),
      openRequests: sumOf([...this.running], (each) => this.ticks.get(each)?.openRequests ?? 0),
    });
  }

  private responseTotals(): ResponseTotals {
    const totals = { replies: 0, micros: 0 };
    for (const { update, responseMicros } of this.ticks.values()) {
      totals.replies += sumOf(update.outcomes.succeeded, Number);
      totals.micros += responseMicros;
    }
    return totals;
  }

  private workerLost(worker: number, cause: string): void {
    const { name } = this.parts.workers[worker]!;
    const reason = `polyrun lost contact with ${name}, so part of the load was not sent: ${cause}.`;
    if (this.workerFailed) return this.workerFailed(new UserError(`${name} could not start: ${cause}`));
    if (!this.running.has(worker)) return;
    const now = Math.max(0, machineMicros() - this.start);
    this.stop("invalid", `worker ${worker}`, reason);
    if (worker === 0) this.enterPhase(this.parts.plan.phases.length, now);
    this.workerEnded(worker, now);
  }

  private workerEnded(worker: number, at: number, last?: WorkerInterval): void {
    this.guard(() => this.merger.end(worker, at, last));
    this.running.delete(worker);
    this.end = Math.max(this.end, at);
    this.feedLog(() => this.parts.logs.dismiss(worker));
    this.guard(() => this.endIfLogPlayed());
    if (this.running.size === 0) this.allDone();
  }

  private broadcast(message: ToWorker, except?: number): void {
    for (const worker of this.running) if (worker !== except) this.parts.workers[worker]!.send(message);
  }
}

/** From this share of a phase on, its own pace is a better guide than the plan's estimate. */
const TRUSTED_FRACTION = 0.05;

/** Until the last phase ends; null if there is no telling. `expected` begins with the phase under way. */
function secondsLeft(expected: (number | null)[], elapsed: number, fraction: number | null): number | null {
  if (expected.length === 0) return 0;
  const [planned = null, ...later] = expected;
  const length = fraction !== null && fraction >= TRUSTED_FRACTION ? elapsed / fraction : planned;
  if (length === null || later.includes(null)) return null;
  return later.reduce<number>((sum, seconds) => sum + seconds!, Math.max(0, length - elapsed));
}
