import { basename } from "node:path";
import { renderPage } from "../../../report/html/page.js";
import type { Axis, Block, Chart, Figure, Point, Section, Series } from "../../../report/html/page.js";
import {
  PERCENTILE_AXIS,
  percentilePoints,
  phaseBands,
  timePoints,
} from "../../../report/html/run-charts.js";
import { commandLine, formatStart } from "../../../report/html/run-report.js";
import { describeTarget, nonStandardNote, reportedRun } from "../../../report/reported-run.js";
import { VERDICT_TONES } from "../../../report/table.js";
import type { RunLog } from "../../../results/run-log.js";
import type { TimelinePoint } from "../../../results/timeline.js";
import { formatDuration, formatPercent } from "../../../support/format.js";
import type { ComparedProxy, ComparedTarget, Comparison } from "../comparison.js";
import * as tables from "./tables.js";

const MS: Axis = { unit: "ms", log: true };

/** report.html for a comparison. */
export function comparisonPage(comparison: Comparison, log: RunLog): string {
  const { verdict, reasons, run, reference, proxies, warnings } = comparison;
  const untested = tables.untestedNote(comparison);
  const lines = [`${tables.scopeOf(comparison)}.`, ...reasons, nonStandardNote(reportedRun(log))];
  return renderPage({
    title: proxies.map(({ name }) => name).join(", "),
    subtitle: `Compared on ${basename(run.workload)}, ${formatStart(run)}, for ${formatDuration(reference.result.total.seconds)}`,
    banner: {
      tone: VERDICT_TONES[verdict],
      label: verdict[0]!.toUpperCase() + verdict.slice(1),
      lines: lines.filter((line) => line !== undefined),
    },
    sections: [
      section(
        tables.differencePart(comparison),
        "Each request went to every proxy, and straight to the origin, at the same moment. Negative is faster.",
        [{ figures: proxies.map(figureOf) }],
        warnings.map((note) => ({ note, tone: "warning" })),
      ),
      section(tables.timesPart(comparison), undefined, [{ charts: distributionCharts(comparison, log) }]),
      section(
        tables.cachingPart(comparison),
        "Upstream is the body bytes that a proxy fetched from the origin.",
      ),
      section(
        tables.correctnessPart(comparison),
        "Every request is in requests.csv, beside this page.",
        [],
        [
          ...tables.detailTables(comparison, log.plan).map((table) => ({ table })),
          untested === undefined ? undefined : { note: untested },
          ...[reference, ...proxies].flatMap(exampleBlocks),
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

function figureOf(proxy: ComparedProxy): Figure {
  return {
    label: proxy.name,
    value: tables.signedMs(proxy.difference.meanMs),
    detail: `${tables.leaningOf(proxy).text}; hits ${formatPercent(proxy.hitRatio)}`,
    tone: proxy.result.verdict === "failed" ? "bad" : undefined,
  };
}

/** A line for each target, in the same colour on every chart. */
function seriesOf(
  { reference, proxies }: Comparison,
  pointsOf: (side: ComparedTarget, target: number) => Point[],
): Series[] {
  return [reference, ...proxies].map((side, target) => ({
    label: side.name,
    points: pointsOf(side, target),
    color: target === 0 ? "muted" : target - 1,
    style: target === 0 ? "dashed" : "line",
  }));
}

function distributionCharts(comparison: Comparison, log: RunLog): Chart[] {
  const phase = log.plan.phases.findIndex(({ name }) => name === comparison.phase);
  const tail = (_: ComparedTarget, target: number): Point[] =>
    percentilePoints((phase < 0 ? log.totalTally(target) : log.tally(phase, target)).timings.response);
  return [
    {
      title: "Share of replies within a time",
      x: MS,
      y: { unit: "ratio", max: 1 },
      series: seriesOf(comparison, ({ cdf }) => cdf.map(({ ms, ratio }) => [ms, ratio])),
    },
    { title: "The slowest replies", x: PERCENTILE_AXIS, y: MS, series: seriesOf(comparison, tail) },
  ];
}

function timeCharts(comparison: Comparison, log: RunLog): Chart[] {
  const timelines = comparison.run.targets.map((_, target) => log.timeline(target));
  const chart = (title: string, y: Axis, read: (point: TimelinePoint) => number | null): Chart => ({
    title,
    x: { unit: "seconds", min: 0 },
    y,
    bands: phaseBands(comparison.reference.result),
    series: seriesOf(comparison, (_, target) => timePoints(timelines[target]!, read)),
  });
  return [
    chart("Median response time", MS, (point) => point.p50Ms),
    chart("Hit ratio", { unit: "ratio", max: 1 }, (point) => point.hitRatio),
    chart("Replies per second", { unit: "number" }, (point) => point.achievedRate),
    chart("Errors per second", { unit: "number" }, (point) => point.errorRate),
  ];
}

function exampleBlocks({ name, result }: ComparedTarget): Block[] {
  return result.examples.map(({ code, seconds, detail, request, reply }) => ({
    summary: `${name}: ${code} at ${formatDuration(seconds)}: ${detail}`,
    code: [request, reply ?? "(no reply)"].map((head) => head.trimEnd()).join("\n\n"),
  }));
}
