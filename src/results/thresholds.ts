import type { Plan } from "../plan/plan.js";
import type { ThresholdOperator, FigureMetric, Metric, Threshold, TIMES } from "../plan/threshold.js";
import { parseThreshold, WHOLE_RUN } from "../plan/threshold.js";
import { formatCount, formatPrecisely } from "../support/format.js";
import { total } from "./codes.js";
import { knownCrowd, ratio } from "./figures.js";
import type { Figures, Latency, PhaseResult, ThresholdResult } from "./result.js";

const HOLDS: Record<ThresholdOperator, (value: number, limit: number) => boolean> = {
  "<": (value, limit) => value < limit,
  "<=": (value, limit) => value <= limit,
  ">": (value, limit) => value > limit,
  ">=": (value, limit) => value >= limit,
};

const LATENCIES: Record<(typeof TIMES)[number], (figures: Figures) => Latency | undefined> = {
  response: (figures) => figures.responseMs,
  firstByte: (figures) => figures.firstByteMs,
  service: (figures) => figures.serviceMs,
  queue: (figures) => figures.queueMs,
  hit: (figures) => figures.hitResponseMs,
  miss: (figures) => figures.missResponseMs,
  lag: (figures) => figures.lagMs,
  handshake: (figures) => figures.tls?.handshakeMs,
};

/** A metric's value, or null where nothing was measured that could support one. */
function measure(figures: Figures, metric: Metric): number | null {
  if (figures.requests === 0) return null;
  const [time, statistic] = metric.split(".") as [keyof typeof LATENCIES, keyof Latency];
  if (Object.hasOwn(LATENCIES, time)) return LATENCIES[time](figures)?.[statistic] ?? null;
  const figure = metric as FigureMetric;
  switch (figure) {
    case "errors":
    case "violations":
      return total(figures[figure]);
    case "errorRatio":
      return ratio(total(figures.errors), figures.requests);
    case "violationRatio":
      return ratio(total(figures.violations), figures.replies);
    case "hits":
      return figures.hitRatio === null ? null : figures.hits;
    case "crowd.reachedOrigin":
      return knownCrowd(figures)?.reachedOrigin ?? null;
    case "origin.requests":
      return figures.origin?.requests ?? null;
    case "origin.notModified":
      return figures.origin?.notModified ?? null;
    case "origin.bytes":
      return figures.origin?.bytes ?? null;
    default:
      return figures[figure];
  }
}

export function thresholdOf(plan: Plan, text: string): Threshold {
  const names = plan.phases.map(({ name }) => name);
  return parseThreshold(text, names);
}

export function checkThresholds(plan: Plan, phases: PhaseResult[], whole: Figures): ThresholdResult[] {
  const headline = (plan.phases.find((phase) => phase.headline) ?? plan.phases.at(-1)!).name;
  return plan.thresholds.map((text) => {
    const { phase: named, metric, comparison, limit } = thresholdOf(plan, text);
    const phase = named ?? headline;
    const isWholeRun = phase === WHOLE_RUN && !plan.phases.some(({ name }) => name === phase);
    const figures = isWholeRun ? whole : phases.find(({ name }) => name === phase);
    const value = figures ? measure(figures, metric) : null;
    return { threshold: text, phase, value, passed: value !== null && HOLDS[comparison](value, limit) };
  });
}

/** What was measured for a threshold, in its own unit. */
export function formatMeasured(plan: Plan, { threshold, value }: ThresholdResult): string {
  if (value === null) return "no samples";
  switch (thresholdOf(plan, threshold).kind) {
    case "time":
      return `${formatPrecisely(value)} ms`;
    case "ratio":
      return `${formatPrecisely(value * 100)}%`;
    case "rate":
      return `${formatPrecisely(value)}/s`;
    case "size":
      return `${formatCount(value)} B`;
    case "count":
      return formatCount(value);
  }
}
