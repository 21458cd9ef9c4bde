import type { Plan } from "../../plan/plan.js";
import type { KeyFigure } from "../../report/document.js";
import type { Chart } from "../../report/html/chart.js";
import { figureColumns, type Cell } from "../../report/table.js";
import { formatMs, formatPrecisely } from "../../support/format.js";
import type { Bottleneck, PeakResult, PeakStep, SeriesRun } from "../series/series-result.js";
import {
  allPhasesNote,
  costCharts,
  FIGURE_COLUMNS,
  finishedRuns,
  gainAndCost,
  hitsSubject,
  LOAD_AXIS,
  loadChartMaker,
  perSecond,
  runCells,
  type Presentation,
} from "../series/series-tables.js";
import { limitBehind, limitNote, rateOf, type Standing } from "../series/standing.js";
import { bracketOf, contradictedRates } from "./search.js";

const OUTCOMES = {
  held: { text: "held", tone: "good", color: 0 },
  failed: { text: "failed", tone: "bad", color: "bad" },
  "polyrun-limit": { text: "polyrun's limit", tone: "warning", color: "warning" },
} as const;

export function conditionsOf({ thresholds, errorBudget }: Pick<Plan, "thresholds" | "errorBudget">): string {
  const budget = `the error budget of ${formatPrecisely(errorBudget * 100)}%`;
  return thresholds.length > 0 ? `${thresholds.join(", ")} and ${budget}` : budget;
}

function runOf({ runs }: PeakResult, step: PeakStep): SeriesRun {
  return runs.find(({ folder }) => folder === step.run)!;
}

/** The last run at a rate that had this outcome. */
function runWhere(result: PeakResult, rate: number, outcome: PeakStep["outcome"]): SeriesRun {
  return runOf(
    result,
    result.steps.findLast((step) => step.rate === rate && step.outcome === outcome)!,
  );
}

/** The rate from which the proxy failed, if the search ended at one. A search from before both sides were confirmed has no range. */
function upperEnd({ outcome, range, failedRate }: PeakResult): number | null {
  return outcome === "found" || outcome === "below-min" ? (range?.high ?? failedRate) : null;
}

function failuresOf(result: PeakResult): SeriesRun[] {
  const failed = result.steps.filter(
    ({ rate, outcome }) => outcome === "failed" && rate === upperEnd(result),
  );
  return failed.map((step) => runOf(result, step));
}

export function limitOfPeak(result: PeakResult): Bottleneck | null {
  if (upperEnd(result) !== null) return limitBehind(failuresOf(result));
  return result.outcome === "above-max" ? "max-rate" : result.outcome === "polyrun-limit" ? "polyrun" : null;
}

export function standingOfPeak(result: PeakResult): Standing {
  const sound = result.steps.filter(({ outcome }) => outcome !== "polyrun-limit");
  return {
    low: bracketOf(result.steps).held,
    high: upperEnd(result),
    limitedBy: limitOfPeak(result),
    failures: failuresOf(result),
    runs: sound.map((step) => runOf(result, step)),
  };
}

/** The reasons of a finished search whose verdict is not `passed`. */
export function whyNoPeak(result: PeakResult): string[] {
  const { ceiling, top } = bracketOf(result.steps);
  if (!ceiling || result.outcome === "found") return [];
  const rate = perSecond(ceiling.rate);
  const { reasons } = runWhere(result, ceiling.rate, ceiling.outcome);
  if (result.outcome === "below-min") {
    return [
      `Even ${rate}, the lowest rate allowed, failed. ${reasons[0]}`,
      "Lower --min-rate, or use less strict thresholds.",
    ];
  }
  if (result.outcome === "unsteady") {
    return [
      `${contradictedRates(result.steps).map(perSecond).join(", ")} held in one run and failed in another. ${reasons[0]}`,
      "Either the proxy did not recover from an overload, or the runs are too short to give steady results. " +
        "Restart the proxy for each run with --before-each, or make the runs longer.",
    ];
  }
  const limit = ceiling.outcome === "polyrun-limit" ? ceiling.rate : top!.rate;
  const invalid = result.runs.find((run) => run.verdict === "invalid" && run.values.peak === String(limit));
  return [`polyrun reached its own limit first, at ${perSecond(limit)}. ${invalid!.reasons[0]}`];
}

function foundSentences(result: PeakResult): string[] {
  const { range, peakRate } = result;
  const high = upperEnd(result)!;
  const [from, to, times] = [perSecond(peakRate!), perSecond(high), range ? " twice" : ""];
  return [
    `The peak lies between ${from} and ${to}.`,
    `${from} held ${conditionsOf(result)}${range ? ", in two runs" : ""}.`,
    `${to} failed${times}. ${runWhere(result, high, "failed").reasons[0]}`,
  ];
}

function findingsOf(result: PeakResult): string[] {
  const { outcome, heldRate, failedRate } = result;
  const held = heldRate === null ? "no rate" : perSecond(heldRate);
  switch (outcome) {
    case "found":
      return foundSentences(result);
    case "above-max":
      return [`The peak was not reached: ${held}, the highest rate allowed, held. Raise --max-rate.`];
    case "unsteady":
      return ["The peak is unknown."];
    default: {
      const failed =
        failedRate === null || outcome === "below-min" ? "" : `, and ${perSecond(failedRate)} failed`;
      return [
        `The proxy's peak is unknown: ${outcome === "unfinished" ? "so far, " : ""}${held} held${failed}.`,
      ];
    }
  }
}

export function presentPeak(result: PeakResult): Presentation {
  const { steps, peakRate } = result;
  const row = (step: PeakStep, at: number): Cell[] => [
    String(at + 1),
    { text: perSecond(step.rate), tone: step.rate === peakRate ? "strong" : undefined },
    OUTCOMES[step.outcome],
    ...runCells(runOf(result, step)),
  ];
  return {
    title: `${result.workload}: peak search`,
    findings: [...findingsOf(result), ...limitNote(standingOfPeak(result))],
    figures: peakRate === null ? [] : headline(result, peakRate),
    table: {
      columns: [...figureColumns("step", "rate", "outcome"), ...FIGURE_COLUMNS],
      rows: steps.map(row),
    },
    caption: allPhasesNote(finishedRuns(result.runs)),
    charts: chartsOf(result),
  };
}

function headline(result: PeakResult, rate: number): KeyFigure[] {
  const best = runWhere(result, rate, "held");
  const { mean, p99 } = best.figures.responseMs;
  return [
    { label: "Peak, at least", value: perSecond(rate), detail: `and below ${perSecond(upperEnd(result)!)}` },
    { label: "Mean response time", value: formatMs(mean), detail: "at the peak" },
    { label: "p99 response time", value: formatMs(p99), detail: "at the peak" },
    ...gainAndCost(best, "at the peak"),
  ];
}

function chartsOf(result: PeakResult): Chart[] {
  const { steps, failedRate } = result;
  const { runs } = standingOfPeak(result);
  const highest = Math.max(...runs.map(rateOf));
  const x = { ...LOAD_AXIS, max: highest * 1.05 };
  const bands: Chart["bands"] =
    failedRate === null ? [] : [{ label: "failed", from: failedRate, to: x.max, tone: "bad" }];
  const note = failedRate === null ? undefined : "The shading starts at the lowest rate that failed.";
  const chart = loadChartMaker(runs, { x, bands });
  const numbered = steps.map((step, at) => ({ ...step, number: at + 1 }));
  return [
    { ...chart("Response time", { unit: "ms", log: true }, "mean", "p99"), note },
    {
      title: "The search",
      x: { unit: "number", label: "step", categories: numbered.map(({ number }) => String(number)) },
      y: { unit: "number", label: LOAD_AXIS.label },
      series: Object.entries(OUTCOMES)
        .map(([outcome, { text, color }]): Chart["series"][number] => ({
          label: text,
          style: "dots",
          color,
          points: numbered
            .filter((step) => step.outcome === outcome)
            .map(({ number, rate }) => [number, rate]),
        }))
        .filter(({ points }) => points.length > 0),
    },
    chart("Throughput", { unit: "number" }, "achievedRate", "offeredRate"),
    chart(
      hitsSubject("Hit ratio and offload", runs),
      { unit: "ratio", max: 1 },
      "hitRatio",
      "offeredHitRatio",
      "offload",
    ),
    ...costCharts(chart),
  ];
}
