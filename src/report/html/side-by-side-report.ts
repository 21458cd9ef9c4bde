import { basename } from "node:path";
import type { Timing } from "../../results/tally.js";
import type { TimelinePoint } from "../../results/timeline.js";
import { describeTarget } from "../reported-run.js";
import {
  caveats,
  commonHeadline,
  comparisonTable,
  letter,
  runsTable,
  type NamedRun,
} from "../side-by-side.js";
import { renderPage, type Axis, type Block, type Chart } from "./page.js";
import { PERCENTILE_AXIS, percentilePoints, phaseBands, timePoints } from "./run-charts.js";
import { commandLine, formatStart } from "./run-report.js";

const MS: Axis = { unit: "ms", log: true };

/** The page of `polyrun report A B`. */
export function sideBySideReport(runs: NamedRun[]): string {
  const headline = commonHeadline(runs);
  const measured = runs.flatMap(({ result }) => result.phases.filter((phase) => phase.measured));
  const others = [...new Set(measured.map(({ name }) => name))].filter((name) => name !== headline);
  return renderPage({
    title: `${runs.length} runs side by side`,
    subtitle: [...new Set(runs.map(({ result }) => basename(result.run.workload)))].join(", "),
    sections: [
      {
        title: "Runs",
        blocks: [
          { table: runsTable(runs) },
          ...caveats(runs).map((note): Block => ({ note, tone: "warning" })),
        ],
      },
      {
        title: headline === undefined ? "Whole runs" : `Phase ${headline}`,
        intro: "Changes are from run A.",
        blocks: [{ table: comparisonTable(runs, headline) }, { charts: percentileCharts(runs, headline) }],
      },
      {
        title: "Over time",
        intro: "The phases marked are those of run A.",
        blocks: [{ charts: timeCharts(runs) }],
      },
      {
        title: "Other measured phases",
        blocks: others.map((name) => ({ table: comparisonTable(runs, name) })),
      },
      { title: "To reproduce", blocks: runs.map(factsOf) },
    ],
  });
}

function labelOf({ name }: NamedRun, at: number): string {
  return `${letter(at)}: ${basename(name)}`;
}

function percentileCharts(runs: NamedRun[], phase: string | undefined): Chart[] {
  const tallies = runs.map(({ log, target }) => {
    const position = log.plan.phases.findIndex(({ name }) => name === phase);
    return position < 0 ? log.totalTally(target) : log.tally(position, target);
  });
  const chart = (title: string, timing: Timing): Chart => ({
    title,
    x: PERCENTILE_AXIS,
    y: MS,
    series: runs.map((run, at) => ({
      label: labelOf(run, at),
      points: percentilePoints(tallies[at]!.timings[timing]),
    })),
  });
  return [
    { ...chart("Response time", "response"), wide: true },
    chart("Hits", "hit"),
    chart("Misses", "miss"),
  ];
}

function timeCharts(runs: NamedRun[]): Chart[] {
  const timelines = runs.map(({ log, target }) => log.timeline(target));
  const chart = (
    title: string,
    y: Axis,
    read: (point: TimelinePoint) => number | null | undefined,
  ): Chart => ({
    title,
    x: { unit: "seconds", min: 0 },
    y,
    bands: phaseBands(runs[0]!.result),
    series: runs.map((run, at) => ({ label: labelOf(run, at), points: timePoints(timelines[at]!, read) })),
  });
  return [
    chart("Replies per second", { unit: "number" }, (point) => point.achievedRate),
    chart("Hit ratio", { unit: "ratio", max: 1 }, (point) => point.hitRatio),
    chart("Median response time", MS, (point) => point.p50Ms),
    chart("p99 response time", MS, (point) => point.p99Ms),
    chart("Errors per second", { unit: "number" }, (point) => point.errorRate),
    chart("Open connections", { unit: "number" }, (point) => point.openConnections),
    chart("The proxy's CPU", { unit: "ratio" }, (point) => point.watched?.cpu),
    chart("The proxy's memory", { unit: "bytes" }, (point) => point.watched?.memoryBytes),
  ];
}

function factsOf({ name, target, result: { run } }: NamedRun, at: number): Block {
  return {
    facts: [
      [`Run ${letter(at)}`, name],
      ["Command", commandLine(run)],
      ["Target", describeTarget(run.targets[target]!)],
      ["Started", `${formatStart(run)}, with seed ${run.seed} and polyrun ${run.versions.polyrun}`],
    ],
  };
}
