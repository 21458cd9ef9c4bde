import type { Chart, Point } from "../../report/html/chart.js";
import { describeTarget } from "../../report/reported-run.js";
import { metricNamed, type MetricName } from "../../results/metrics.js";
import { plural } from "../../support/format.js";
import { presentBaseline } from "../baseline/baseline-report.js";
import { countsAsRound } from "../baseline/rounds.js";
import type { RoundsResult } from "../series/series-result.js";
import { chartFor, phaseNote, type Presentation } from "../series/series-tables.js";

const CHARTS: MetricName[] = ["p50", "p99", "hitRatio", "offload"];

export function presentRounds(result: RoundsResult): Presentation {
  const { proxies, rounds } = result;
  const runs = result.runs.filter(countsAsRound);
  const done = runs.length / proxies.length;
  const baseline = presentBaseline(result, phaseNote(runs));
  const others = proxies.filter(({ name }) => name !== result.baseline).map(({ name }) => name);
  return {
    title: `${result.workload}: ${others.join(", ")} against ${result.baseline}`,
    subtitle: `Compared at the same moment: ${proxies.map(describeTarget).join("; ")}`,
    findings: baseline?.findings.length
      ? baseline.findings
      : [`${done} of ${plural(rounds, "round")} can be used.`],
    baseline,
    charts: CHARTS.map((measure): Chart => ({
      ...chartFor(measure, runs),
      title: `${chartFor(measure, runs).title} in each round`,
      x: { unit: "number", label: "round", categories: Array.from({ length: done }, (_, at) => `${at + 1}`) },
      series: proxies.map(({ name }) => ({
        label: name,
        style: "marked",
        points: runs
          .filter(({ target }) => target.name === name)
          .map(({ figures }, round): Point => [round + 1, metricNamed(measure).of(figures)]),
      })),
    })),
  };
}
