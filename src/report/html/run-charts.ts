import type { Plan } from "../../plan/plan.js";
import type { Unit } from "../../results/figure-table.js";
import type { Histogram } from "../../results/histogram.js";
import { metricNamed, type MetricName } from "../../results/metrics.js";
import type { Result } from "../../results/result.js";
import type { Stats } from "../../results/stats.js";
import type { TimelinePoint } from "../../results/timeline.js";
import type { Axis, Band, Chart, Point, ChartSeries } from "./chart.js";

/** How a line is named and drawn. */
export type Side = Omit<ChartSeries, "points">;

type Reading = (point: TimelinePoint) => number | null | undefined;

const POINTS_PER_DECADE = 20;

export const TIME_AXIS: Axis = { unit: "ms", log: true };

/** A ratio's has no lower end, as offload can be negative. */
const AXES: Record<Unit, Axis> = {
  ratio: { unit: "ratio", max: 1 },
  cores: { unit: "ratio" },
  time: { unit: "ms" },
  seconds: { unit: "seconds" },
  size: { unit: "bytes" },
  rate: { unit: "number" },
  count: { unit: "number" },
  number: { unit: "number" },
};

export function chartOf(name: MetricName): Pick<Chart, "title" | "y"> {
  const { heading, unit } = metricNamed(name);
  return { title: heading, y: AXES[unit] };
}

/** Times by percentile, as far as there are samples to tell one from the next. */
function percentilePoints(histogram: Histogram): Point[] {
  const points: Point[] = [];
  for (let step = 0; 10 ** (step / POINTS_PER_DECADE) <= histogram.count; step++) {
    const inverse = 10 ** (step / POINTS_PER_DECADE);
    points.push([inverse, histogram.quantile(1 - 1 / inverse)! / 1000]);
  }
  return points;
}

export function percentileChart(title: string, sides: (Side & { times: Histogram })[]): Chart {
  const series = sides.map(({ times, ...side }) => ({ ...side, points: percentilePoints(times) }));
  return { title, x: { unit: "percentile", log: true }, y: TIME_AXIS, series };
}

export function percentileCharts({ timings }: Stats): Chart[] {
  return [
    percentileChart("Hits and misses", [
      { label: "all replies", times: timings.response, color: 0 },
      { label: "hits", times: timings.hit, color: 2 },
      { label: "joined hits", times: timings.joined, color: 4 },
      { label: "misses", times: timings.miss, color: 1 },
    ]),
    percentileChart("Response time, first byte and service time", [
      { label: "response time", times: timings.response, color: 0 },
      { label: "first byte", times: timings.firstByte, color: 3 },
      { label: "service time", times: timings.service, color: 4, style: "dashed" },
    ]),
  ].map((chart) => ({ ...chart, series: chart.series.filter(({ points }) => points.length > 0) }));
}

function phaseBands({ phases, headline }: Result): Band[] {
  return phases.map(({ name, startSeconds, seconds }) => ({
    label: name,
    from: startSeconds,
    to: startSeconds + seconds,
    tone: name === headline && phases.length > 1 ? "strong" : undefined,
  }));
}

/** After the last phase only the slowest replies are left, whose rates and ratios would look like a collapse. */
function underLoad(timeline: TimelinePoint[], { total }: Result): TimelinePoint[] {
  return timeline.filter(({ from, to }, at) => at === 0 || (from + to) / 2 <= total.seconds);
}

function timePoints(timeline: TimelinePoint[], read: Reading): Point[] {
  return timeline.map((point) => [(point.from + point.to) / 2, read(point) ?? null]);
}

/** A line over time: its label, what it reads, and how it is drawn. */
type Line = [label: string, read: Reading, color: ChartSeries["color"], style?: ChartSeries["style"]];

/** Makes the charts of one run over time. */
function chartMaker(
  timeline: TimelinePoint[],
  bands: Band[],
  shown = timeline,
): (title: string, y: Axis, ...lines: Line[]) => Chart {
  return (title, y, ...lines) => ({
    title,
    x: { unit: "seconds", min: 0, max: timeline.at(-1)?.to },
    y,
    series: lines.map(([label, read, color, style]) => ({
      label,
      points: timePoints(shown, read),
      color,
      style,
    })),
    bands,
  });
}

function runBands(result: Result): Band[] {
  const outages = result.outages.map(({ startSeconds: from, seconds }): Band => ({
    label: "outage",
    from,
    to: from + seconds,
    tone: "bad",
    overlay: true,
  }));
  return [...phaseBands(result), ...outages];
}

export function trafficCharts(result: Result, timeline: TimelinePoint[]): Chart[] {
  const chart = chartMaker(timeline, runBands(result));
  const loadChart = chartMaker(timeline, runBands(result), underLoad(timeline, result));
  return [
    loadChart(
      "Requests per second",
      { unit: "number" },
      ["achieved", (point) => point.achievedRate, 0],
      ["offered", (point) => point.offeredRate, "muted", "dashed"],
    ),
    loadChart(
      "Hit ratio",
      { unit: "ratio", max: 1 },
      ["hits", (point) => point.hitRatio, 0],
      ["byte hits", (point) => point.byteHitRatio, 2],
      ["offered", (point) => point.offeredHitRatio, "muted", "dashed"],
    ),
    loadChart(
      "Offload",
      AXES.ratio,
      ["requests", (point) => point.offload, 0],
      ["bytes", (point) => point.byteOffload, 2],
    ),
    chart(
      "Response time",
      TIME_AXIS,
      ["p50", (point) => point.p50Ms, 0],
      ["p90", (point) => point.p90Ms, 2],
      ["p99", (point) => point.p99Ms, 1],
      ["mean", (point) => point.meanMs, "muted", "dashed"],
    ),
    chart(
      "Errors per second",
      { unit: "number" },
      ["errors", (point) => point.errorRate, "bad"],
      ["violations", (point) => point.violationRate, "warning", "dashed"],
    ),
    chart("Open connections", { unit: "number" }, ["connections", (point) => point.openConnections, 0]),
  ];
}

/** Of the process that --watch-pid names. */
export function processCharts(result: Result, timeline: TimelinePoint[]): Chart[] {
  const chart = chartMaker(timeline, runBands(result));
  return [
    chart("CPU", { unit: "ratio" }, ["of one core", (point) => point.watched?.cpu, 0]),
    chart("Memory", { unit: "bytes" }, ["resident", (point) => point.watched?.memoryBytes, 0]),
    chart(
      "Disk I/O per second",
      { unit: "bytes" },
      ["read", (point) => point.watched?.diskReadBytesPerSecond, 0],
      ["written", (point) => point.watched?.diskWriteBytesPerSecond, 1],
    ),
  ];
}

/** A delay at the origin only gives a crowd time to form, so it is not marked. */
function incidentTone({ incidents, headline }: Plan["phases"][number]): Band["tone"] {
  const { faults = [], changes = [], restart = false } = incidents ?? {};
  if (restart || faults.some(({ action }) => action !== "slow")) return "bad";
  return changes.length > 0 || headline ? "strong" : undefined;
}

/** What the clients got, beside what the origin saw, with the phases of incidents marked. */
export function incidentCharts(plan: Plan, result: Result, timeline: TimelinePoint[]): Chart[] {
  const bands = phaseBands(result).map((band, at) => ({ ...band, tone: incidentTone(plan.phases[at]!) }));
  const chart = chartMaker(timeline, bands);
  return [
    chart(
      "Clients and origin, in requests per second",
      { unit: "number" },
      ["valid replies", (point) => point.achievedRate, 0],
      ["failed", (point) => point.errorRate + point.abortRate, "bad"],
      ["at the origin", ({ origin, from, to }) => origin && origin.requests / (to - from), 2, "dashed"],
    ),
    chart(
      "Response time",
      TIME_AXIS,
      ["p50", (point) => point.p50Ms, 0, "marked"],
      ["p99", (point) => point.p99Ms, 1, "marked"],
    ),
  ];
}

/** The charts of several runs or targets over time, with a line for each, and the phases of the first. */
export function chartsOverTime(sides: (Side & { timeline: TimelinePoint[]; result: Result })[]): Chart[] {
  const chart = (title: string, y: Axis, read: Reading, needsLoad = false): Chart => ({
    title,
    x: { unit: "seconds", min: 0 },
    y,
    bands: phaseBands(sides[0]!.result),
    series: sides.map(({ timeline, result, ...side }) => ({
      ...side,
      points: timePoints(needsLoad ? underLoad(timeline, result) : timeline, read),
    })),
  });
  return [
    ...(["achievedRate", "hitRatio", "offload", "byteOffload"] as const).map((name) => {
      const { title, y } = chartOf(name);
      return chart(title, y, (point) => point[name], true);
    }),
    chart("Median response time", TIME_AXIS, (point) => point.p50Ms),
    chart("p99 response time", TIME_AXIS, (point) => point.p99Ms),
    chart("Errors per second", { unit: "number" }, (point) => point.errorRate),
    chart("Open connections", { unit: "number" }, (point) => point.openConnections),
    chart("The proxy's CPU", { unit: "ratio" }, (point) => point.watched?.cpu),
    chart("The proxy's memory", { unit: "bytes" }, (point) => point.watched?.memoryBytes),
  ];
}
