// Reads thresholds, and checks a run's figures against them.
import { fillMetrics } from "../plan/drill.js";
import type { Plan } from "../plan/plan.js";
import { formatCount, formatPrecisely, withoutFloatError } from "../support/format.js";
import { manualPage } from "../support/package.js";
import { parseQuantity } from "../support/quantity.js";
import { closest, suggest, suggestion } from "../support/suggest.js";
import { UserError, type Suggestion } from "../support/user-error.js";
import { BREAKDOWNS, plannedContents } from "./breakdown.js";
import type { Unit } from "./figure-table.js";
import { findMetric, measure, metricNames, METRICS, splitGroup, type Metric } from "./metrics.js";
import { WHOLE_RUN, type Result, type ThresholdResult } from "./result.js";
import { wholeRunOf } from "./usage.js";

const HOLDS = {
  "<": (value: number, limit: number) => value < limit,
  "<=": (value: number, limit: number) => value <= limit,
  ">": (value: number, limit: number) => value > limit,
  ">=": (value: number, limit: number) => value >= limit,
};

/** One metric of one phase. */
export interface PhaseMetric {
  /** A phase's name or `WHOLE_RUN`. Null means the headline phase, or the whole run for a count of wrong replies. */
  phase: string | null;
  metric: Metric;
}

export interface Threshold extends PhaseMetric {
  comparison: keyof typeof HOLDS;
  /** In the unit of the result's own field: milliseconds, bytes, per second, or 0..1. */
  limit: number;
}

/** A plan, as far as thresholds need it. */
type Phased = { phases: { name: string }[] };
type WithContents = Pick<Plan, "contents" | "robots">;
type RunFigures = Pick<Result, "phases" | "total">;

const TIMES = [...new Set(METRICS.flatMap(({ timing }) => timing ?? []))];

/** Reads `[PHASE.]METRIC (<|<=|>|>=) VALUE`, such as `top2.p99<400ms` or `hitRatio>70%`. */
export function parseThreshold(text: string, phaseNames: readonly string[]): Threshold {
  const place = `threshold "${text}"`;
  const [, subject, comparison, value] = /^(.*?[^<>=\s])\s*([<>]=?)\s*([^<>=]+)$/.exec(text.trim()) ?? [];
  if (subject === undefined || value === undefined) {
    throw new UserError(
      `${place} is not a comparison of a metric with a value by <, <=, > or >=`,
      "write one such as 'top2.p99<400ms' or 'hitRatio>70%', in quotes so that the shell keeps < and >",
    );
  }
  const { phase, metric } = parseMetric(subject, phaseNames, place);
  const limit = readLimit(value, metric, place);
  return { phase, metric, comparison: comparison as Threshold["comparison"], limit };
}

function namesOf({ phases }: Phased): string[] {
  return phases.map(({ name }) => name);
}

export function thresholdOf(plan: Phased, text: string): Threshold {
  return parseThreshold(text, namesOf(plan));
}

/** Refuses a metric of a content that the plan lacks, which could never have a value. */
export function checkContent(plan: WithContents, { group }: Metric, place: string): void {
  const names = plannedContents(plan);
  if (group?.breakdown !== "contents" || names.includes(group.name)) return;
  // That is the one content of replay.pg. A log's path patterns are not known until it has been read.
  if (group.name.startsWith("/") && plan.contents[0]?.kind === "unlogged") return;
  throw new UserError(
    `${place}: no content has the kind "${group.name}"`,
    suggest(group.name, names) ?? `write one of ${names.join(", ")}`,
  );
}

export function drillMetricOf(plan: Phased, text: string): PhaseMetric {
  return parseMetric(text, namesOf(plan), `the drill's metric "${text}"`);
}

/** All that a plan's thresholds and its drill name. */
export function metricsOfPlan(plan: Plan): Metric[] {
  const { criteria = [], figures = [], summary = "" } = plan.drill ?? {};
  const named = figures.map(({ metric }) => metric).filter((metric) => !isWholeTime(metric));
  for (const sentence of [summary, ...criteria.map(({ reason }) => reason)])
    fillMetrics(sentence, (metric) => String(named.push(metric)));
  return [
    ...[
      ...plan.thresholds,
      ...criteria.flatMap(({ condition, given }) => [condition, given ?? condition]),
    ].map((text) => thresholdOf(plan, text)),
    ...named.map((text) => drillMetricOf(plan, text)),
  ].map(({ metric }) => metric);
}

/** Whether `[PHASE.]TIME` names all the statistics of a time, as a drill's figure may. */
export function isWholeTime(subject: string): boolean {
  return TIMES.some((time) => subject === time || subject.endsWith(`.${time}`));
}

/** Reads `[PHASE.]METRIC`. `place` starts an error's message. */
export function parseMetric(subject: string, phaseNames: readonly string[], place: string): PhaseMetric {
  const phases = [...new Set([...phaseNames, WHOLE_RUN])];
  // Phase names may hold dots, so each one is tried as a prefix.
  const readings = [null, ...phases].flatMap((phase) => {
    const prefix = phase === null ? "" : `${phase}.`;
    const metric = subject.startsWith(prefix) && findMetric(subject.slice(prefix.length));
    return metric ? [{ phase, metric }] : [];
  });
  if (readings.length === 0) throw unknownSubject(subject, phases, place);
  if (readings.length === 1) return readings[0]!;
  // In `fault.requests` or `crowd.replies`, a phase of that name wins over the metric's group.
  const plain = readings.filter(
    ({ metric: { name, topic, group } }) =>
      group || !name.includes(".") || topic === "times" || topic === "offload",
  );
  if (plain.length === 1) return plain[0]!;
  const spelled = readings.map(({ phase, metric: { name, prefix, statistic } }) =>
    [phase ?? "PHASE", prefix ?? name, statistic ?? []].flat().join("."),
  );
  throw new UserError(
    `${place}: "${subject}" can be read in two ways, because a phase is named like a time`,
    `write ${spelled.join(" or ")}, or rename the phase`,
  );
}

/** What k6, wrk and the caches call our metrics, in lower case and with no underscores. */
const FOREIGN_METRICS: [RegExp, string][] = [
  [/^(latency|duration|responsetime|httpreqduration)\b|^p\(/, "p99"],
  [/^(ttfb|httpreqwaiting)\b/, "firstByte.p99"],
  [/^(avg|average)$/, "mean"],
  [/^(med|median)$/, "p50"],
  [/^(errorrate|failurerate|httpreqfailed)$/, "errorRatio"],
  [/^(hitrate|cachehitrat(e|io)|chr)$/, "hitRatio"],
  [/^(rps|qps|throughput|httpreqs)$/, "achievedRate"],
];

function foreignMetric(name: string): string | undefined {
  const word = name.toLowerCase().replaceAll("_", "");
  const ours = FOREIGN_METRICS.find(([pattern]) => pattern.test(word))?.[1];
  const percentile = `p${/\bp\(?(\d+)\)?$/.exec(word)?.[1]}`;
  return findMetric(percentile) ? ours?.replace("p99", percentile) : ours;
}

function unknownSubject(subject: string, phases: string[], place: string): UserError {
  const phase = phases.find((name) => subject.startsWith(`${name}.`));
  const name = phase === undefined ? subject : subject.slice(phase.length + 1);
  if (splitGroup(name)) return new UserError(`${place}: there is no metric "${name}"`, metricAdvice(name));
  const endings = [...subject.matchAll(/\./g)].map(({ index }) => subject.slice(index + 1));
  const ending = endings.find(findMetric);
  if (phase === undefined && ending !== undefined && !foreignMetric(name)) {
    const prefix = subject.slice(0, -ending.length - 1);
    const guess = closest(prefix, [...phases, ...TIMES]);
    return new UserError(
      `${place}: there is no phase "${prefix}"`,
      guess
        ? suggestion(subject, `${guess}.${ending}`)
        : `write one of ${phases.join(", ")}; for a content, write contents.${name}`,
    );
  }
  return new UserError(`${place}: there is no metric "${name}"`, metricAdvice(name));
}

/** For a name that is no metric. */
export function metricAdvice(name: string): string | Suggestion {
  const split = splitGroup(name);
  if (split)
    return `${split.metric.name} is not measured for each ${BREAKDOWNS[split.group.breakdown].noun}; write one such as hitRatio, offload, p99 or errors`;
  const ours = foreignMetric(name);
  if (ours) return suggestion(name, ours);
  if (/(^|\.)p\d/.test(name) && (name.startsWith("p") || findMetric(name.replace(/p[\d.]+$/, "max"))))
    return "write a percentile above 0 and below 100, such as p95 or p99.99, or write max";
  return (
    suggest(name, metricNames()) ??
    `write one such as p99, hit.mean, hitRatio, offload or errors; ${manualPage("figures.md")} lists them all`
  );
}

function readLimit(value: string, { name, unit }: Metric, place: string): number {
  const bare = Number(value);
  const noUnit = (help: string): UserError => new UserError(`${place}: ${value} has no unit`, help);
  if ((unit === "time" || unit === "seconds") && Number.isFinite(bare) && bare >= 0)
    throw noUnit(`write ${value}ms or ${value}s`);
  // Even 1 is refused: `errorRatio<1` would read as 1% and mean 100%.
  if (unit === "ratio" && bare >= 1 && bare <= 100) throw noUnit(`write ${value}%, or a fraction below 1`);
  if (unit === "cores" && bare >= 1) throw noUnit("write a share of one core, such as 80% or 200%");
  const asShare = name.replace(/s$/, "Ratio");
  if (unit === "count" && value.endsWith("%") && findMetric(asShare)?.unit === "ratio")
    throw new UserError(`${place}: ${name} is a count`, `for a share, write ${asShare}`);
  if (unit === "number" || unit === "cores") {
    const number = unit === "cores" && /\d%$/.test(value) ? Number(`${value.slice(0, -1)}e-2`) : bare;
    if (Number.isFinite(number) && number >= 0) return number;
    throw new UserError(
      `${place}: "${value}" is not a number`,
      `write one such as ${unit === "cores" ? "150%" : 1.5}`,
    );
  }
  const limit = parseQuantity(value, unit === "seconds" ? "time" : unit, place);
  return unit === "time" ? Number((limit * 1000).toPrecision(12)) : limit;
}

/** Null for a phase that the run never reached. */
export function readMetric(
  plan: Plan,
  run: RunFigures,
  { phase: named, metric }: PhaseMetric,
): { phase: string; value: number | null } {
  if (named === null && metric.wrongCodes) return { phase: WHOLE_RUN, value: measure(run.total, metric) };
  const phase = named ?? (plan.phases.find(({ headline }) => headline) ?? plan.phases.at(-1)!).name;
  const isWholeRun = phase === WHOLE_RUN && !namesOf(plan).includes(phase);
  const figures = isWholeRun ? wholeRunOf(run) : run.phases.find(({ name }) => name === phase);
  return { phase, value: figures ? measure(figures, metric) : null };
}

export function checkThreshold(plan: Plan, run: RunFigures, text: string): ThresholdResult {
  const threshold = thresholdOf(plan, text);
  const { phase, value } = readMetric(plan, run, threshold);
  const passed =
    value !== null &&
    HOLDS[threshold.comparison](withoutFloatError(value), withoutFloatError(threshold.limit));
  return { threshold: text, phase, value, passed };
}

const EXACTLY: Record<Unit, (value: number) => string> = {
  seconds: (value) => `${formatPrecisely(value)} s`,
  number: formatPrecisely,
  time: (value) => `${formatPrecisely(value)} ms`,
  ratio: (value) => `${formatPrecisely(value * 100)}%`,
  cores: (value) => `${formatPrecisely(value * 100)}%`,
  rate: (value) => `${formatPrecisely(value)}/s`,
  size: (value) => `${formatCount(value)} B`,
  count: formatCount,
};

/** What was measured for a threshold, in its own unit. */
export function formatMeasured(plan: Plan, { threshold, value }: ThresholdResult): string {
  return value === null ? "no samples" : EXACTLY[thresholdOf(plan, threshold).metric.unit](value);
}
