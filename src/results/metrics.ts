// Reads the table of figures. A metric is one number: a figure, or one statistic of a time.
import { formatBytes, formatCount, formatDuration, formatMs } from "../support/format.js";
import { formatNumber, formatPercent } from "../support/format.js";
import { sumOf } from "../support/statistics.js";
import { ALL_BREAKDOWNS, BREAKDOWNS, GROUP_FIELDS, GROUP_TIMES, groupsIn } from "./breakdown.js";
import type { Group } from "./breakdown.js";
import { total, type Counts } from "./codes.js";
import { FAILURE_TIMES, withFailures, type FailureTime } from "./failure-times.js";
import { FIGURES, type Figure, type Measured, type Topic, type Unit } from "./figure-table.js";
import { lossesOf, offloadOf } from "./figures.js";
import { STATISTICS } from "./latency.js";
import type { Figures, GroupFigures, OwnFigures } from "./result.js";
import { Counters, type Stats, type Breakdown } from "./stats.js";

export type MetricName = keyof typeof FIGURES | `${"" | `${string}.`}${(typeof STATISTICS)[number]}`;

export interface Metric extends Omit<Figure, "of"> {
  /** As a threshold writes it, such as `hitRatio`, `p95` or `hit.p99`. */
  name: string;
  title: string;
  heading: string;
  /** Set if it is of one group, as `contents.page.hitRatio` is. `path` then starts in that group. */
  group?: Group;
  /** Of a time. */
  statistic?: string;
  /** The keys that lead to it in a phase's result. One that is not saved has only its name. */
  path: string[];
  scale: "relative" | "absolute";
  /** Whether it adds up over time. */
  isSum: boolean;
  /** Its value, as reports show it. */
  of(figures: Measured): number | null;
  format(value: number | null): string;
}

export const ALL_FIGURES = Object.entries<Figure>(FIGURES);

/** Those that are fields of a phase, and need no code beyond their entry. */
export const SAVED_FIGURES = ALL_FIGURES.filter(
  ([name, { of, timing }]) => of || name in new Counters() || (timing && !name.includes(".")),
);

const PARENTS: Partial<Record<Topic, string>> = { process: "watched", incidents: "incidents" };
const SUMMED: Topic[] = ["load", "hits", "offload"];
const RELATIVE: Unit[] = ["time", "rate", "size", "cores"];
/** Below this share of the origin's requests, the groups' own would overstate their offload. */
const LEAST_GROUPED = 0.99;
const IN_HEADINGS: Record<string, string> = { mean: "Mean", p50: "Median" };

const FORMATS: Record<Unit, Metric["format"]> = {
  time: formatMs,
  seconds: formatDuration,
  ratio: formatPercent,
  cores: formatPercent,
  rate: formatNumber,
  size: formatBytes,
  count: formatCount,
  number: formatNumber,
};

const NONE_PLANNED: ReadonlyMap<string, number> = new Map();

/**
 * The figures of a stats that took `seconds` to count. Each time has `percentiles` beside the usual ones. `contents`
 * has the position of each name that the plan has.
 */
export function figuresOf(
  stats: Stats,
  seconds: number,
  originCounted = false,
  percentiles: string[] = [],
  contents = NONE_PLANNED,
): Figures {
  const whole = ownFigures(stats, seconds, originCounted, percentiles);
  const lists = ALL_BREAKDOWNS.map((breakdown) => {
    const groups = groupStats(stats, breakdown, breakdown === "contents" ? contents : NONE_PLANNED);
    const atOrigin = sumOf(groups, ([, { counts }]) => counts.originRequests);
    const counted = whole.origin !== null && atOrigin >= stats.counts.originRequests * LEAST_GROUPED;
    const list = groups.map(([name, group]) => ({
      [BREAKDOWNS[breakdown].field]: name,
      ...asGroup(group === stats ? whole : ownFigures(group, seconds, counted, percentiles)),
      // The requests that a stop left open are not counted by group.
      ...(stats.counts.unfinished > 0 && whole.offload === null && { offload: null, byteOffload: null }),
    }));
    return [breakdown, list];
  });
  return { ...whole, ...Object.fromEntries(lists) };
}

/** In the order of `planned`, and then by name. A sole planned group is not counted apart, as it is the whole. */
function groupStats(
  stats: Stats,
  breakdown: Breakdown,
  planned: ReadonlyMap<string, number>,
): [string, Stats][] {
  const groups = [...(stats.groups.get(breakdown) ?? [])];
  if (groups.length === 0 && planned.size === 1 && stats.requests > 0)
    return [...planned.keys()].map((name) => [name, stats]);
  const placeOf = (name: string): number => planned.get(name) ?? planned.size;
  return groups.sort(([a], [b]) => placeOf(a) - placeOf(b) || (a < b ? -1 : 1));
}

function asGroup({ withFailures: times, ...figures }: OwnFigures): GroupFigures {
  return {
    ...Object.fromEntries(GROUP_FIELDS.map((field) => [field, figures[field]])),
    withFailures: times && Object.fromEntries(GROUP_TIMES.map((time) => [time, times[time]])),
  } as GroupFigures;
}

function ownFigures(
  stats: Stats,
  seconds: number,
  originCounted: boolean,
  percentiles: string[],
): OwnFigures {
  const { counts, timings, failureTimings, requests } = stats;
  const saved = SAVED_FIGURES.map(([name, { of, timing }]) => {
    if (timing) return [name, timings[timing].summary(percentiles)];
    return [name, of ? of({ counts, requests, seconds, originCounted }) : counts[name as keyof Counters]];
  });
  const judged = (time: FailureTime): unknown[] => [
    time,
    withFailures(timings[time], failureTimings[time], percentiles),
  ];
  const [handshakes, handshakeMs] = [timings.handshake.count, timings.handshake.summary(percentiles)];
  return {
    ...Object.fromEntries(saved),
    errors: { ...stats.errors },
    violations: { ...stats.violations },
    unsent: { ...stats.unsent },
    ...lossesOf(stats),
    origin: offloadOf(counts, requests, originCounted).origin,
    withFailures: failureTimings.response.count > 0 ? Object.fromEntries(FAILURE_TIMES.map(judged)) : null,
    tls: handshakes > 0 ? { handshakes, resumed: counts.resumedHandshakes, handshakeMs } : null,
    crowd:
      counts.crowdReplies > 0 ? { replies: counts.crowdReplies, reachedOrigin: counts.crowdMisses } : null,
    incidents: null,
  };
}

export function valueAt<Value>(record: object, path: string[]): Value | null {
  return (path.reduce((part, key) => Object(part)[key], record) as Value | undefined) ?? null;
}

function metricOf(key: string, figure: Figure, statistic?: string): Metric {
  const { topic, unit, prefix, read, codes, wrongCodes } = figure;
  const name = statistic ? `${prefix}.${statistic}`.replace(/^response\./, "") : key;
  const path = read ? [key] : [PARENTS[topic] ?? [], key.split("."), statistic ?? []].flat();
  const title = figure.title?.replace("#", statistic ?? "") ?? name;
  const lead = statistic ? `${IN_HEADINGS[statistic] ?? statistic} ` : "";
  const of = (figures: Measured): number | null => {
    if (codes) return total(valueAt<Counts<string>>(figures, path)!);
    if (!wrongCodes) return valueAt(figures, path);
    const counts: Counts<string> = { ...figures.errors, ...figures.violations };
    return sumOf([...wrongCodes], (code) => counts[code] ?? 0);
  };
  return {
    ...figure,
    name,
    title,
    heading: figure.heading ? lead + figure.heading : title,
    statistic,
    path,
    scale: figure.scale ?? (RELATIVE.includes(unit) ? "relative" : "absolute"),
    isSum: (unit === "count" || unit === "size") && SUMMED.includes(topic),
    of: read ?? of,
    format: FORMATS[unit],
  };
}

/** A time has one for each of the usual statistics. */
export function metricsOf([key, figure]: [string, Figure]): Metric[] {
  return figure.prefix ? STATISTICS.map((at) => metricOf(key, figure, at)) : [metricOf(key, figure)];
}

export const METRICS = ALL_FIGURES.flatMap(metricsOf);

const BY_NAME = new Map<string | undefined, Metric>(
  METRICS.flatMap((metric) => [metric.name, metric.alias ?? metric.name].map((name) => [name, metric])),
);

/** Whether each group has this metric too. */
export function isOfGroups({ path: [field] }: Metric): boolean {
  return [...GROUP_FIELDS, "errorRatio", "violationRatio"].includes(field!);
}

/** The same metric, of one group. */
function inGroup(metric: Metric, group: Group): Metric {
  return {
    ...metric,
    group,
    name: `${group.breakdown}.${group.name}.${metric.name}`,
    title: `${metric.title} of ${group.name}`,
    heading: `${metric.heading} of ${group.name}`,
    of: (figures) => {
      const own = figuresOfGroup(figures, group);
      return own ? metric.of(own) : null;
    },
  };
}

/** It has only the fields that `isOfGroups` allows a metric to read. */
function figuresOfGroup(figures: Measured, { breakdown, name }: Group): Measured | undefined {
  return groupsIn(figures, breakdown).find((group) => group.name === name)?.figures as Measured | undefined;
}

/** Reads `BREAKDOWN.NAME.METRIC`, whether or not groups have that metric. A name may hold dots. */
export function splitGroup(text: string): { group: Group; metric: Metric } | undefined {
  const breakdown = ALL_BREAKDOWNS.find((list) => text.startsWith(`${list}.`));
  if (!breakdown) return undefined;
  const rest = text.slice(breakdown.length + 1);
  for (const { index } of rest.matchAll(/(?<=.)\./g)) {
    const metric = findOwnMetric(rest.slice(index + 1));
    if (metric) return { group: { breakdown, name: rest.slice(0, index) }, metric };
  }
  return undefined;
}

/** What a threshold may name. It may also name any other percentile. */
export function metricNames(): string[] {
  const ofResponse = STATISTICS.map((statistic) => `response.${statistic}`);
  return [...METRICS.map(({ name }) => name), ...ofResponse];
}

/** Reads a metric's name. A statistic alone is one of response time. */
export function findMetric(text: string): Metric | undefined {
  const split = splitGroup(text);
  if (!split) return findOwnMetric(text);
  return isOfGroups(split.metric) ? inGroup(split.metric, split.group) : undefined;
}

function findOwnMetric(text: string): Metric | undefined {
  const [, prefix = "response", digits] = /^(?:(.+)\.)?p((?:0|[1-9]\d?)(?:\.\d{1,6})?)$/.exec(text) ?? [];
  const time = ALL_FIGURES.find(([, figure]) => figure.prefix === prefix);
  const percent = Number(digits);
  if (time && percent > 0) return metricOf(...time, percent === 99.9 ? "p999" : `p${percent}`);
  return BY_NAME.get(text.replace(/^response\.(?=(mean|p999|max)$)/, ""));
}

/** For a name that the code itself gives. */
export function metricNamed(name: MetricName): Metric {
  return BY_NAME.get(name) ?? findMetric(name)!;
}

/** The percentiles among some metrics that a result has only if it is asked for them. */
export function unusualPercentiles(metrics: Metric[]): string[] {
  const unusual = metrics.flatMap(({ statistic }) => statistic ?? []);
  return [...new Set(unusual)].filter((statistic) => !STATISTICS.some((usual) => usual === statistic));
}

/** The value that thresholds and baselines judge. Null where nothing was measured that could support one. */
export function measure(figures: Measured, metric: Metric): number | null {
  const { topic, timing, statistic, needsHitRatio, group } = metric;
  const own = group ? figuresOfGroup(figures, group) : figures;
  if (!own || (own.requests === 0 && !PARENTS[topic]) || (needsHitRatio && own.hitRatio === null))
    return null;
  const judged = timing && own.withFailures?.[timing as FailureTime];
  return judged ? (judged[statistic!] ?? null) : metric.of(figures);
}
