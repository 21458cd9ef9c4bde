import type { KnownCache } from "../plan/drill.js";
import type { Plan } from "../plan/plan.js";
import { shrinkDoubts } from "../plan/shrink-limits.js";
import { formatDuration } from "../support/format.js";
import {
  sentenceOf,
  warning,
  warningsIn,
  worded,
  type MaybeWarning,
  type Warned,
  type Warning,
} from "../support/warnings/warning.js";
import { Backlog } from "./backlog.js";
import { plannedContents } from "./breakdown.js";
import { cacheSeen, coverageOf } from "./coverage.js";
import { hitsAreUnknown, originIsShared } from "./figures.js";
import { crowdLatencies, type IncidentFigures } from "./incident-figures.js";
import {
  EXAMPLES_PER_CODE,
  type IncidentsRecord,
  type IntervalRecord,
  type JournalRecord,
  type RunObserver,
  type StartRecord,
} from "./journal.js";
import { figuresOf, unusualPercentiles } from "./metrics.js";
import { Outages } from "./outages.js";
import { redactMessage, redactRecord } from "./redact.js";
import { fidelityWarnings } from "./replay-fidelity.js";
import type {
  Example,
  Figures,
  PhaseResult,
  ProcessUsage,
  Result,
  RunInfo,
  Stall,
  Coverage,
} from "./result.js";
import { stallWarnings, withStall } from "./stalls.js";
import { Stats } from "./stats.js";
import { checkThreshold, metricsOfPlan } from "./thresholds.js";
import { Timeline, type TimelinePoint } from "./timeline.js";
import { UsageMean } from "./usage.js";
import { decideVerdict, endedInWarmUp, type Finding } from "./verdict.js";
import { lowHitRatio, replyWarnings } from "./warnings.js";

const MOST_WARNINGS = 100;

export type GivenVerdict = Pick<Result, "verdict" | "reasons" | "thresholds" | keyof Warned>;

/** The warnings of a saved result stand in place of today's, which only add that the rules have changed. */
export function keptWarnings(saved: Warned, today: Warned): Warned {
  const isOfRules = ({ code }: Warning): boolean => code === "rules-changed";
  const current = new Map(warningsIn(today).map((one) => [sentenceOf(one), one]));
  const kept = warningsIn(saved).map(
    (one) => current.get(sentenceOf(one)) ?? { ...one, message: redactMessage(sentenceOf(one)) },
  );
  return worded([...kept.filter((one) => !isOfRules(one)), ...warningsIn(today).filter(isOfRules)]);
}

class TargetLog {
  /** By phase. */
  readonly statsByPhase = new Map<number, Stats>();
  readonly usageByPhase = new Map<number, UsageMean>();
  readonly timeline = new Timeline();
  readonly outages = new Outages();
  readonly backlog = new Backlog();
  readonly examples: Example[] = [];
  readonly incidents = new Map<number | null, IncidentsRecord>();
  /** Why the origin's counts cannot be used. */
  originUnknown: string | null = null;
}

function entry<Value>(map: Map<number, Value>, key: number, Kind: new () => Value): Value {
  if (!map.has(key)) map.set(key, new Kind());
  return map.get(key)!;
}

/** Folds a run's records into its result, as they come or from a saved journal, in bounded memory. */
export class RunLog implements RunObserver {
  /** By target: what a saved run was told. It stands, though the rules may have changed since. */
  givenVerdicts: GivenVerdict[] = [];
  private start: StartRecord | undefined;
  /** The position of each content's name. */
  private contents = new Map<string, number>();
  private readonly begun: { phase: number; at: number }[] = [];
  private readonly targets = new Map<number, TargetLog>();
  private readonly warnings = new Map<string, Warning>();
  private readonly findings: Finding[] = [];
  private stalls: Stall[] = [];
  private countedUntil = 0;
  private endedAt: number | undefined;

  constructor(readonly plan: Plan) {}

  /** Undefined until the run has started. */
  get run(): RunInfo | undefined {
    return this.start?.run;
  }

  get ended(): boolean {
    return this.endedAt !== undefined;
  }

  record(raw: JournalRecord): void {
    if (raw.type === "transaction") return;
    const record = redactRecord(raw, this.plan);
    if (record.type === "start") this.begin(record);
    else if (record.type === "phase") this.begun.push(record);
    else if (record.type === "interval") this.addInterval(record);
    else if (record.type === "groups")
      for (const { phase, target, tally } of record.tallies) this.stats(phase, target).add(tally);
    else if (record.type === "incidents") this.target(record.target).incidents.set(record.phase, record);
    else if (record.type === "example") this.addExample(record.target, record.example);
    else if (record.type === "warning" && this.warnings.size < MOST_WARNINGS)
      this.warnings.set(sentenceOf(record), record);
    else if (record.type === "origin-unknown") this.target(record.target).originUnknown ??= record.cause;
    else if (record.type === "stall") this.stalls = withStall(this.stalls, record.stall);
    else if (record.type === "finding") this.addFinding(record);
    else if (record.type === "end") this.endedAt = record.at;
  }

  /** All that was counted in one of the plan's phases so far. Not to be changed. */
  stats(phase: number, target = 0): Stats {
    return entry(this.target(target).statsByPhase, phase, Stats);
  }

  /** The sum of all phases. */
  totalStats(target = 0): Stats {
    return this.plan.phases.reduce(
      (sum, _, phase) => sum.add(this.stats(phase, target).toJSON()),
      new Stats(),
    );
  }

  /** Of the named phase; with any other name, or none, of the whole run. */
  statsOf(phase: string | null | undefined, target = 0): Stats {
    const position = this.plan.phases.findIndex(({ name }) => name === phase);
    return position < 0 ? this.totalStats(target) : this.stats(position, target);
  }

  /** Whether a target's stats hold all that the origin has counted. */
  countsOrigin(target = 0): boolean {
    return this.start?.countsOrigin === true && this.target(target).originUnknown === null;
  }

  /** Null unless it is one for which polyrun can name settings. */
  cacheOf(target = 0): KnownCache | null {
    return this.start?.caches?.[target] ?? null;
  }

  timeline(target = 0): TimelinePoint[] {
    return this.target(target).timeline.points(this.countsOrigin(target));
  }

  /** Each time has the percentiles that the plan names, and any `more`. */
  result(target = 0, more: string[] = []): Result {
    if (!this.start) throw new Error("a run that has not started has no result");
    const { run, standard } = this.start;
    const percentiles = [...unusualPercentiles(metricsOfPlan(this.plan)), ...more];
    const phases = this.phaseResults(target, percentiles);
    const seconds = phases.reduce((sum, phase) => sum + phase.seconds, 0);
    const stats = this.totalStats(target);
    const total = this.figures(stats, seconds, target, percentiles);
    total.incidents = this.incidents(target, null, percentiles);
    const thresholds = this.plan.thresholds.map((text) => checkThreshold(this.plan, { phases, total }, text));
    const planned = this.plan.phases.find((phase) => phase.headline);
    const headline = phases.find(({ name }) => name === planned?.name);
    const { backlog } = this.target(target);
    const { stalls } = this;
    const today = decideVerdict(
      this.plan,
      { run, phases, total, thresholds, stalls, backlog, examples: this.target(target).examples },
      this.allFindings(),
    );
    const saved = this.givenVerdicts[target];
    const given = saved ?? { ...today, thresholds };
    const coverage = coverageOf(this.plan, {
      phases,
      cutShort: given.verdict === "interrupted" || phases.length < this.plan.phases.length,
      ...cacheSeen(this.plan, run.targets[target]?.mode, total),
    });
    const warned = worded([
      ...this.warnings.values(),
      ...this.ownWarnings(target, headline, total, stats, endedInWarmUp(this.plan, { phases }), coverage),
      ...shrinkDoubts(this.plan),
      given.verdict !== today.verdict && warning("rules-changed", today.verdict, today.reasons),
    ]);
    return {
      format: 1,
      verdict: given.verdict,
      reasons: given.reasons,
      ...(saved ? keptWarnings(saved, warned) : warned),
      standard,
      coverage,
      run,
      headline: headline?.name ?? null,
      phases,
      total,
      thresholds: given.thresholds,
      outages: this.target(target).outages.list(),
      stalls,
      examples: [...this.target(target).examples],
    };
  }

  private begin(start: StartRecord): void {
    this.start = start;
    this.contents = new Map(plannedContents(this.plan, start.replay?.patterns).map((name, at) => [name, at]));
  }

  private target(target: number): TargetLog {
    return entry(this.targets, target, TargetLog);
  }

  private figures(stats: Stats, seconds: number, target: number, percentiles: string[]): Figures {
    return figuresOf(stats, toMicrosecond(seconds), this.countsOrigin(target), percentiles, this.contents);
  }

  private addInterval(interval: IntervalRecord): void {
    const { from, to, tallies, openConnections, failing } = interval;
    this.countedUntil = Math.max(this.countedUntil, to);
    for (let target = 0; target < (this.run?.targets.length || 1); target++) {
      const isOurs = (item: { target: number }): boolean => item.target === target;
      const own = tallies.filter(isOurs).map(({ phase, tally }) => {
        this.stats(phase, target).add(tally);
        return tally;
      });
      const { timeline, outages, backlog } = this.target(target);
      const watched = interval.watchedByTarget?.[target] ?? interval.watched;
      timeline.add(from, to, own, openConnections[target] ?? 0, watched);
      outages.add(failing.filter(isOurs));
      // With no proxy, there is nobody to blame for a backlog.
      if (this.run?.targets[target]?.mode !== "direct")
        backlog.add(from, to, own, interval.overdue?.[target] ?? null);
      if (watched) this.addUsage(target, watched, interval);
    }
  }

  private addUsage(target: number, watched: ProcessUsage, { from, to }: IntervalRecord): void {
    for (let index = this.begun.length - 1, end = to; index >= 0 && end > from; index--) {
      const { phase, at } = this.begun[index]!;
      entry(this.target(target).usageByPhase, phase, UsageMean).add(watched, end - Math.max(from, at));
      end = Math.min(to, at);
    }
  }

  private addExample(target: number, example: Example): void {
    const { examples } = this.target(target);
    if (examples.filter(({ code }) => code === example.code).length < EXAMPLES_PER_CODE)
      examples.push(example);
  }

  private addFinding(finding: Finding): void {
    if (!this.findings.some(({ reason }) => reason === finding.reason)) this.findings.push(finding);
  }

  private allFindings(): Finding[] {
    if (this.ended) return this.findings;
    const reason =
      `The run was cut short: its journal stops after ${formatDuration(this.countedUntil)}. ` +
      "The figures cover only that time.";
    return [...this.findings, { type: "finding", verdict: "interrupted", reason }];
  }

  private incidents(target: number, phase: number | null, percentiles: string[]): IncidentFigures | null {
    const { figures, crowdTimes } = this.target(target).incidents.get(phase) ?? {};
    if (!figures?.crowds || !crowdTimes) return figures ?? null;
    return {
      ...figures,
      crowds: { ...figures.crowds, ...crowdLatencies(new Stats().add(crowdTimes), percentiles) },
    };
  }

  /** Of the phases that have begun. */
  phaseResults(target: number, percentiles: string[] = []): PhaseResult[] {
    // A cut journal may tell of phases that began after its last counts; that time must not dilute rates.
    const horizon = this.endedAt ?? this.countedUntil;
    return this.begun.flatMap(({ phase, at }, index) => {
      const planned = this.plan.phases[phase];
      if (!planned) return [];
      const end = Math.min(horizon, this.begun[index + 1]?.at ?? horizon);
      return {
        name: planned.name,
        measured: planned.measured,
        startSeconds: at,
        ...this.figures(this.stats(phase, target), Math.max(0, end - at), target, percentiles),
        incidents: this.incidents(target, phase, percentiles),
        watched: this.target(target).usageByPhase.get(phase)?.value ?? null,
      };
    });
  }

  private ownWarnings(
    target: number,
    headline: PhaseResult | undefined,
    total: Figures,
    stats: Stats,
    warmUpOnly: boolean,
    coverage: Coverage,
  ): MaybeWarning[] {
    const counts = this.plan.phases.map((_, phase) => this.stats(phase, target).counts);
    const { unattributed, originUnattributed: shared } = stats.counts;
    const isProxy = this.run?.targets[target]?.mode !== "direct";
    const { originUnknown, examples } = this.target(target);
    return [
      originUnknown !== null && warning("origin-unknown", originUnknown),
      shared > 0 && warning("origin-shared", shared, counts.some(originIsShared)),
      counts.some(hitsAreUnknown) && warning("ids-stripped", unattributed, total.gets),
      warmUpOnly && total.requests > 0
        ? warning("warm-up-only")
        : isProxy && lowHitRatio(headline ?? total, headline?.name, { kind: this.cacheOf(target), coverage }),
      ...(isProxy ? fidelityWarnings(total, stats.counts, this.start?.replay) : []),
      ...replyWarnings(total, Object.entries(stats.rewrittenHeaders) as [string, number][], examples),
      ...stallWarnings(this.stalls),
    ];
  }
}

/** Drops the binary noise of adding and subtracting times. */
function toMicrosecond(seconds: number): number {
  return Math.round(seconds * 1e6) / 1e6;
}
