// The table, plot and sentences about differences from a baseline.
import type { JunitCase } from "../../report/export/junit.js";
import type { IntervalPlot, PlottedInterval } from "../../report/html/interval-plot.js";
import { figureColumns, type Cell, type Table, type Tone } from "../../report/table.js";
import { findMetric } from "../../results/metrics.js";
import { formatCount, formatNumber, formatPrecisely, plural, wordList } from "../../support/format.js";
import { groupBy } from "../../support/lists.js";
import type { SeriesResult } from "../series/series-result.js";
import type { BaselineFields, Difference, DifferenceOutcome } from "./baseline-result.js";

const TONES: Record<DifferenceOutcome, Tone | undefined> = {
  worse: "bad",
  better: "good",
  same: undefined,
  inconclusive: "muted",
};
const CHECKS = { worse: "failure", inconclusive: "skipped", better: undefined, same: undefined } as const;
/** An interval of two or three rounds can reach absurdly far. */
const LARGEST_SHOWN = 99.99;

/** The differences from a baseline. */
export interface BaselineView {
  findings: string[];
  /** One for each proxy or point that is compared with the baseline. */
  sides: { plot: IntervalPlot; table: Table }[];
  caption: string;
  /** What --fail-if-worse checked. */
  checks: JunitCase[];
}

type Judged = SeriesResult & BaselineFields;

/** A mean of counts has a fraction, and a few errors in a million requests must not look like none. */
function formatValue(name: string, value: number | null): string {
  const metric = findMetric(name);
  if (!metric || metric.unit === "count") return formatNumber(value);
  const isTiny = metric.unit === "ratio" && value && Math.abs(value) < 0.01;
  return isTiny ? `${formatNumber(value * 100)}%` : metric.format(value);
}

/** A relative change in per cent, a change of a ratio in points, and one of a count as it is. */
function signed({ metric, scale }: Difference, amount: number): string {
  const size = Math.abs(amount);
  const sign = amount === 0 ? "" : amount > 0 ? "+" : "-";
  if (scale === "relative")
    return size > LARGEST_SHOWN
      ? "over +9,999%"
      : `${sign}${size < 10 ? (size * 100).toFixed(1) : formatCount(size * 100)}%`;
  if (findMetric(metric)?.unit !== "ratio") return sign + formatValue(metric, size);
  return `${sign}${size >= 0.001 ? (size * 100).toFixed(1) : formatPrecisely(Number((size * 100).toPrecision(1)))} pt`;
}

export function changeText(difference: Difference): string {
  return difference.change === null ? "-" : signed(difference, difference.change);
}

export function intervalText(difference: Difference): string {
  const { low, high } = difference;
  if (low === null || high === null) return "-";
  return `${signed(difference, low).replace(" pt", "")} to ${signed(difference, high)}`;
}

function rowOf(difference: Difference): Cell[] {
  const { metric, baselineValue, value, outcome, roundsNeeded } = difference;
  const format = (amount: number | null): string => formatValue(metric, amount);
  const estimate = roundsNeeded === null ? "" : ` (${formatCount(roundsNeeded)})`;
  const text = difference.change === null ? "not measured" : outcome + estimate;
  const figures = [format(baselineValue), format(value), changeText(difference), intervalText(difference)];
  return [metric, ...figures, { text, tone: TONES[outcome] }];
}

function tableOf(differences: Difference[]): Table {
  const { name, baseline } = differences[0]!;
  return {
    columns: [
      ...figureColumns("metric"),
      { title: baseline, optional: true },
      { title: name, optional: true },
      { title: "change" },
      { title: "95% interval" },
      { title: "outcome", align: "left" },
    ],
    rows: differences.map(rowOf),
  };
}

/** Every change is drawn as a share of the baseline's value, so that one margin serves all the rows. */
function plottedOf(difference: Difference): PlottedInterval {
  const { metric, scale, baselineValue, change, low, high, outcome } = difference;
  const asShare = (amount: number | null): number | null =>
    amount === null || amount === 0 || scale === "relative" ? amount : amount / Math.abs(baselineValue!);
  return {
    label: metric,
    value: asShare(change),
    low: asShare(low),
    high: asShare(high),
    text: change === null ? "not measured" : `${changeText(difference)} ${outcome}`,
    tone: TONES[outcome],
  };
}

function findingOf(differences: Difference[]): string {
  const { name, baseline } = differences[0]!;
  const where = (outcome: DifferenceOutcome): Difference[] =>
    differences.filter((difference) => difference.outcome === outcome);
  const changed = (["worse", "better"] as const).flatMap((outcome) => {
    const metrics = where(outcome).map((difference) => `${difference.metric} (${changeText(difference)})`);
    return metrics.length > 0 ? `${name} is ${outcome} than ${baseline} in ${wordList(metrics)}.` : [];
  });
  const open = where("inconclusive").map(({ metric }) => metric);
  if (open.length + changed.length === 0) return `${name} is the same as ${baseline} in every metric.`;
  return [
    ...(changed.length > 0 ? changed : [`${name} is not clearly better or worse than ${baseline}.`]),
    ...(open.length > 0 ? [`These rounds are not enough to judge ${wordList(open)}.`] : []),
  ].join(" ");
}

function captionOf({ differences, margin, complete, failIfWorse }: Judged): string {
  const rounds = Math.max(...differences.map((difference) => difference.rounds));
  return [
    `From ${plural(rounds, "round")}, with a margin of ${formatPrecisely(margin! * 100)}% of the baseline's value.`,
    rounds > 1 && "The 95% holds for all the intervals together.",
    rounds > 1 &&
      differences.some(({ scale }) => scale === "relative") &&
      "Where the change is in percent, the values are geometric means.",
    differences.some(({ roundsNeeded }) => roundsNeeded !== null) &&
      "A number after inconclusive estimates how many rounds in all would settle it.",
    differences.some(({ metric, outcome }) => outcome === "worse" && !failIfWorse.includes(metric)) &&
      "A worse metric fails the command only if --fail-if-worse names it.",
    !complete && "Outcomes are given only when every round has a valid run.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** Undefined without a baseline, and before the first round. */
export function presentBaseline(result: Judged, phaseNote: string): BaselineView | undefined {
  const { differences, margin, complete } = result;
  if (!differences.some(({ rounds }) => rounds > 0)) return undefined;
  const sides = [...groupBy(differences, ({ name }) => name).values()];
  return {
    findings: complete ? sides.map(findingOf) : [],
    sides: sides.map((own) => {
      const title = `${own[0]!.name} against ${own[0]!.baseline}`;
      return { plot: { title, margin: margin!, rows: own.map(plottedOf) }, table: tableOf(own) };
    }),
    caption: `${phaseNote} ${captionOf(result)}`,
    checks: differences
      .filter(({ metric }) => result.failIfWorse.includes(metric))
      .map((difference) => ({
        name: `${difference.metric} of ${difference.name} is not worse than ${difference.baseline}`,
        outcome: CHECKS[difference.outcome],
        message: `${difference.outcome}: ${changeText(difference)} (${intervalText(difference)})`,
      })),
  };
}
