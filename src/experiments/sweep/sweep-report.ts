import type { Axis, Chart, Point } from "../../report/html/chart.js";
import type { Cell, Table } from "../../report/table.js";
import { metricNamed, valueAt, type MetricName } from "../../results/metrics.js";
import { formatCount, formatNumber, plural } from "../../support/format.js";
import { parseQuantity, type QuantityKind } from "../../support/quantity.js";
import { presentBaseline } from "../baseline/baseline-report.js";
import { countsAsRound } from "../baseline/rounds.js";
import type { Spread, SweepPoint, SweepResult } from "../series/series-result.js";
import {
  chartFor,
  finishedRuns,
  isTooShort,
  phaseNote,
  SHOWN,
  type Presentation,
} from "../series/series-tables.js";
import { labelOf, type Varied } from "./vary.js";

// prettier-ignore
const CHARTS: MetricName[] = [
  "mean", "p99", "hitRatio", "byteHitRatio", "offload", "byteOffload", "achievedRate", "errors",
];

/** A point has the shape of a run's figures, with a spread in place of each. */
function spreadAt(point: SweepPoint, name: MetricName): Spread | null {
  return valueAt(point, metricNamed(name).path);
}

/** The ways to read values as numbers, in the order tried. */
const SCALES: [QuantityKind, Axis["unit"], number][] = [
  ["rate", "number", 1],
  ["ratio", "ratio", 1],
  ["time", "ms", 1000],
  ["size", "bytes", 1],
];

export function presentSweep(result: SweepResult): Presentation {
  const { varied, repeat, points } = result;
  // With a baseline, an invalid run is replaced by another try.
  const runs = result.baseline === null ? finishedRuns(result.runs) : result.runs.filter(countsAsRound);
  const baseline = presentBaseline(result, phaseNote(runs));
  const passed = runs.filter(({ verdict }) => verdict === "passed").length;
  const left = points.length * repeat - runs.length;
  const caption = [
    phaseNote(runs.filter(({ verdict }) => verdict === "passed")),
    runs.some(isTooShort) && "Runs were too short, so hit ratio and offload are not the workload's.",
    repeat > 1 && "Each is the mean of the runs ± their standard deviation.",
    repeat > 1 &&
      points.length > 1 &&
      result.baseline === null &&
      "To learn whether values differ, use --baseline.",
    passed < runs.length &&
      "This table leaves out the runs that did not pass, so it may look better than the cache is. The report has their figures.",
  ];
  return {
    title: `${result.workload}: sweep${varied.length > 0 ? ` of ${varied.map(({ name }) => name).join(", ")}` : ""}`,
    findings: [
      ...(baseline?.findings ?? []),
      `${formatCount(passed)} of ${plural(runs.length, "run")} passed${left > 0 ? `, with ${left} to go` : ""}.`,
    ],
    baseline,
    table: pointsTable(result),
    caption: caption.filter(Boolean).join(" "),
    charts: varied.length > 0 ? pointCharts(result) : repeatCharts(result),
  };
}

function pointsTable({ varied, points }: SweepResult): Table {
  const cell = (name: MetricName, spread: Spread | null): string => {
    const format = name === "errors" ? formatNumber : metricNamed(name).format;
    return spread?.stdDev
      ? `${format(spread.mean)} ± ${format(spread.stdDev)}`
      : format(spread?.mean ?? null);
  };
  const row = (point: SweepPoint): Cell[] => {
    const [passed, others] = [point.averaged.length, point.leftOut.length];
    return [
      ...Object.values(point.values),
      { text: `${passed} of ${passed + others}`, tone: others > 0 ? "bad" : undefined },
      ...SHOWN.map((name) => cell(name, spreadAt(point, name))),
    ];
  };
  return {
    columns: [
      ...varied.map(({ name }) => ({ title: name, align: "left" as const })),
      { title: "passed" },
      ...SHOWN.map((name) => ({ title: metricNamed(name).title })),
    ],
    rows: points.map(row),
  };
}

/** Values that are not quantities are categories. So are a baseline and its rivals, such as the versions 7.9 and 7.10. */
function scaleOf({ name, values }: Varied, baseline: string | null): { x: Axis; places: number[] } {
  for (const [kind, unit, factor] of baseline !== null && values.includes(baseline) ? [] : SCALES) {
    try {
      const places = values.map((value) => parseQuantity(value, kind, name) * factor);
      const [least, most] = [Math.min(...places), Math.max(...places)];
      if (new Set(places).size < places.length) break;
      return { places, x: { unit, label: name, log: least > 0 && most / least > 50 } };
    } catch {
      // The next scale may fit.
    }
  }
  return {
    places: values.map((_, at) => at + 1),
    x: { unit: "number", label: name, categories: values },
  };
}

/** The first name is the x axis, and each combination of the others a line. */
function pointCharts({ varied, points, runs, repeat, baseline }: SweepResult): Chart[] {
  const { name: first, values } = varied[0]!;
  const { places, x } = scaleOf(varied[0]!, baseline);
  const lines = Array.from({ length: points.length / values.length }, (_, line) =>
    points.slice(line * values.length, (line + 1) * values.length),
  );
  const labelOfLine = ([point]: SweepPoint[]): string =>
    labelOf(Object.fromEntries(Object.entries(point!.values).filter(([name]) => name !== first)));
  const lastFailure = ({ leftOut }: SweepPoint): (typeof runs)[number] | undefined =>
    runs.findLast(({ folder, verdict }) => verdict === "failed" && leftOut.includes(folder));

  // In a category, the dots of several lines stand side by side.
  const placeOf = (line: SweepPoint[], at: number): number =>
    places[at]! + (x.categories ? (0.5 * (lines.indexOf(line) + 0.5)) / lines.length - 0.25 : 0);
  const means = (line: SweepPoint[], name: MetricName): Point[] =>
    line.map((point, at) => {
      const spread = spreadAt(point, name);
      return [
        placeOf(line, at),
        spread?.mean ?? null,
        ...(repeat > 1 && spread ? [spread.min, spread.max] : []),
      ] as Point;
    });
  const failures = (line: SweepPoint[], name: MetricName): Point[] =>
    line.flatMap((point, at): Point[] => {
      const run = lastFailure(point);
      return run ? [[placeOf(line, at), metricNamed(name).of(run.figures)]] : [];
    });
  return CHARTS.map((name) => ({
    ...chartFor(name, runs),
    x,
    note: repeat > 1 ? "The shading runs from the lowest run to the highest." : undefined,
    series: [
      ...lines.map((line): Chart["series"][number] => ({
        label: labelOfLine(line) || "passed",
        style: x.categories ? "dots" : "marked",
        points: means(line, name),
      })),
      ...lines.map((line): Chart["series"][number] => ({
        label: `${labelOfLine(line)} failed`.trim(),
        style: "dots",
        color: "bad",
        points: failures(line, name),
      })),
    ].filter((line) => line.points.length > 0),
  }));
}

/** With nothing varied, the runs themselves are the points. */
function repeatCharts({ runs }: SweepResult): Chart[] {
  const passed = runs.filter(({ verdict }) => verdict === "passed");
  return CHARTS.map((name) => ({
    ...chartFor(name, runs),
    x: { unit: "number", label: "seed" },
    series: [
      {
        label: "passed",
        style: "dots",
        points: passed.map(({ seed, figures }) => [seed, metricNamed(name).of(figures)]),
      },
    ],
  }));
}
