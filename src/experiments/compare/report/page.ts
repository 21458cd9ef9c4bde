import { basename } from "node:path";
import { exampleBlock, verdictBanner } from "../../../report/html/blocks.js";
import {
  renderPage,
  type Chart,
  type Figure,
  type Point,
  type Section,
  type ChartSeries,
} from "../../../report/html/page.js";
import {
  chartsOverTime,
  PERCENTILE_AXIS,
  percentilePoints,
  phaseBands,
  TIME_AXIS,
} from "../../../report/html/run-charts.js";
import {
  commandLine,
  describeTarget,
  formatStart,
  nonStandardNote,
  reportedRun,
} from "../../../report/reported-run.js";
import type { RunLog } from "../../../results/run-log.js";
import { formatDuration, formatPercent } from "../../../support/format.js";
import type { ComparedProxy, Comparison } from "../comparison.js";
import * as tables from "./tables.js";

/** report.html for a comparison. */
export function comparisonPage(comparison: Comparison, log: RunLog): string {
  const { verdict, reasons, run, reference, proxies, warnings } = comparison;
  const untested = tables.untestedNote(comparison);
  const lines = [`${tables.scopeOf(comparison)}.`, ...reasons, nonStandardNote(reportedRun(log))];
  return renderPage({
    title: proxies.map(({ name }) => name).join(", "),
    subtitle: `Compared on ${basename(run.workload)}, ${formatStart(run)}, for ${formatDuration(reference.result.total.seconds)}`,
    banner: verdictBanner(verdict, lines),
    sections: [
      section(
        tables.differencePart(comparison),
        "Each request went to every proxy, and straight to the origin, at the same moment. Negative is faster.",
        [{ figures: proxies.map((proxy) => figureOf(proxy, comparison)) }],
        warnings.map((note) => ({ note, tone: "warning" })),
      ),
      section(tables.timesPart(comparison), undefined, [{ charts: distributionCharts(comparison, log) }]),
      section(tables.firstBytePart(comparison)),
      section(
        tables.cachingPart(comparison),
        "Upstream is the body bytes that a proxy fetched from the origin. Offload is the share of requests or bytes that it spared the origin.",
      ),
      section(
        tables.correctnessPart(comparison),
        "Every request is in requests.csv, beside this page.",
        [],
        [
          ...tables.detailTables(comparison, log.plan).map((table) => ({ table })),
          untested === undefined ? undefined : { note: untested },
          ...[reference, ...proxies].flatMap(({ name, result }) =>
            result.examples.map((example) => exampleBlock(example, name)),
          ),
        ],
      ),
      section(tables.collectorPart(comparison)),
      { title: "Over time", blocks: [{ charts: timeCharts(comparison, log) }] },
      {
        title: "To reproduce",
        blocks: [
          { code: commandLine(run) },
          { facts: run.targets.map((to) => [to.name, describeTarget(to)]) },
        ],
      },
    ],
  });
}

function section(
  { title, table }: tables.Part,
  intro?: string,
  before: Section["blocks"] = [],
  after: Section["blocks"] = [],
): Section {
  return { title, intro, blocks: [...before, { table }, ...after] };
}

function figureOf(proxy: ComparedProxy, comparison: Comparison): Figure {
  const offload = proxy.origin ? `; offload ${formatPercent(proxy.offload)}` : "";
  return {
    label: proxy.name,
    value: tables.signedMs(proxy.difference.meanMs),
    detail: `${tables.leaningOf(proxy, comparison).text}; hits ${formatPercent(proxy.hitRatio)}${offload}`,
    tone: proxy.result.verdict === "failed" ? "bad" : undefined,
  };
}

/** A line for each target, in the same colour on every chart. */
function sidesOf({ reference, proxies }: Comparison): Omit<ChartSeries, "points">[] {
  return [reference, ...proxies].map(({ name }, target) => ({
    label: name,
    color: target === 0 ? "muted" : target - 1,
    style: target === 0 ? "dashed" : "line",
  }));
}

function distributionCharts(comparison: Comparison, log: RunLog): Chart[] {
  const targets = [comparison.reference, ...comparison.proxies];
  const seriesOf = (pointsOf: (target: number) => Point[]): ChartSeries[] =>
    sidesOf(comparison).map((side, target) => ({ ...side, points: pointsOf(target) }));
  const tail = (target: number): Point[] =>
    percentilePoints(log.statsOf(comparison.phase, target).timings.response);
  return [
    {
      title: "Share of replies within a time",
      x: TIME_AXIS,
      y: { unit: "ratio", max: 1 },
      series: seriesOf((target) => targets[target]!.cdf.map(({ ms, ratio }) => [ms, ratio])),
    },
    { title: "The slowest replies", x: PERCENTILE_AXIS, y: TIME_AXIS, series: seriesOf(tail) },
  ];
}

function timeCharts(comparison: Comparison, log: RunLog): Chart[] {
  const sides = sidesOf(comparison).map((side, target) => ({
    ...side,
    // The reference has no offload, and the watched process that its timeline carries is the proxy's.
    timeline: log
      .timeline(target)
      .map((point) => (target === 0 ? { ...point, watched: null, offload: null, byteOffload: null } : point)),
  }));
  return chartsOverTime(sides, phaseBands(comparison.reference.result));
}
