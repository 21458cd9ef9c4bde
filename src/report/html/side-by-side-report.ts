import { basename } from "node:path";
import type { Timing } from "../../results/stats.js";
import { commandLine, describeTarget, formatStart } from "../reported-run.js";
import {
  caveats,
  commonHeadline,
  comparisonTable,
  letter,
  namedRunsTable,
  NOISE_NOTE,
  type NamedRun,
} from "../side-by-side.js";
import { renderPage, type Block, type Chart } from "./page.js";
import { chartsOverTime, PERCENTILE_AXIS, percentilePoints, phaseBands, TIME_AXIS } from "./run-charts.js";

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
          { table: namedRunsTable(runs) },
          ...caveats(runs).map((note): Block => ({ note, tone: "warning" })),
        ],
      },
      {
        title: headline === undefined ? "Whole runs" : `Phase ${headline}`,
        intro: `Each change is relative to run A. ${NOISE_NOTE}`,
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
  const allStats = runs.map(({ log, target }) => log.statsOf(phase, target));
  const chart = (title: string, timing: Timing): Chart => ({
    title,
    x: PERCENTILE_AXIS,
    y: TIME_AXIS,
    series: runs.map((run, at) => ({
      label: labelOf(run, at),
      points: percentilePoints(allStats[at]!.timings[timing]),
    })),
  });
  return [
    chart("Response time", "response"),
    chart("Time to first byte", "firstByte"),
    chart("Hits", "hit"),
    chart("Misses", "miss"),
  ];
}

function timeCharts(runs: NamedRun[]): Chart[] {
  const sides = runs.map((run, at) => ({ label: labelOf(run, at), timeline: run.log.timeline(run.target) }));
  return chartsOverTime(sides, phaseBands(runs[0]!.result));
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
