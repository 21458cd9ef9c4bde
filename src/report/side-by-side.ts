// Several runs laid side by side, as `polyrun report A B` shows them.
import { basename } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Plan } from "../plan/plan.js";
import { type MetricName } from "../results/metrics.js";
import type { Timing } from "../results/stats.js";
import { finderOf } from "../support/lists.js";
import { differenceTable, NOISE_MARK, partsOf } from "./differences.js";
import { PAGE, SUMMARY, type Block, type ResultDocument } from "./document.js";
import type { Chart } from "./html/chart.js";
import { chartsOverTime, percentileChart } from "./html/run-charts.js";
import {
  commandToRepeat,
  describeTarget,
  givenName,
  formatStart,
  nonStandardNote,
  type ReportedRun,
} from "./reported-run.js";
import { verdictCell, type Table } from "./table.js";

export interface NamedRun extends ReportedRun {
  name: string;
  /** Where it was loaded from. Without its journal, its variation is not known. */
  folder?: string;
}

// prettier-ignore
const COMPARED: MetricName[] = [
  "seconds", "offeredRate", "achievedRate", "hitRatio", "byteHitRatio", "offeredHitRatio", "offload", "byteOffload",
  "origin.requests", "origin.notModified", "origin.bytes", "mean", "p50", "p90", "p99", "hit.mean", "miss.mean",
  "firstByte.p50", "firstByte.p99", "errors", "violations",
];
const MOST_DIFFERENCES = 4;

const NOISE_NOTE =
  `${NOISE_MARK} marks a change that lies within the runs' own variation (measured only in phases of 3 s or more). ` +
  "Separate runs vary even more, so one run each cannot settle whether a change is real. " +
  "To settle it, use `polyrun compare --baseline` or `polyrun sweep --baseline`.";

export function sideBySideDocument(runs: NamedRun[]): ResultDocument {
  const headline = commonHeadline(runs);
  const measured = runs.flatMap(({ result }) => result.phases.filter((phase) => phase.measured));
  // A phase that only one run has is compared with nothing.
  const seen = new Set<string>();
  const repeated = measured.map(({ name }) => name).filter((name) => seen.size === seen.add(name).size);
  const others = [...new Set(repeated)].filter((name) => name !== headline);
  const tableOf = comparisonTables(runs, new Set([headline, ...others]));
  return {
    title: `${runs.length} runs side by side`,
    subtitle: [...new Set(runs.map(({ result }) => basename(result.run.workload)))].join(", "),
    sections: [
      {
        title: "Runs",
        blocks: [{ table: namedRunsTable(runs) }, { warnings: caveats(runs) }],
      },
      {
        title: headline === undefined ? "Whole runs" : `Phase ${headline}`,
        intro: `Each change is relative to run A. ${NOISE_NOTE}`,
        blocks: [
          { table: tableOf(headline) },
          { charts: () => percentileCharts(runs, headline) },
          { note: NOISE_NOTE, only: SUMMARY },
        ],
      },
      {
        title: "Over time",
        intro: "The phases marked are those of run A.",
        blocks: [{ charts: () => timeCharts(runs) }],
      },
      {
        title: "Other measured phases",
        only: PAGE,
        blocks: others.map((name) => ({ table: tableOf(name) })),
      },
      { title: "To reproduce", blocks: runs.map(factsOf) },
    ],
  };
}

/** A, B, C and so on: folder names are too long to head columns. */
function letter(position: number): string {
  return position < 26 ? String.fromCharCode(65 + position) : String(position + 1);
}

function namedRunsTable(runs: NamedRun[]): Table {
  return {
    columns: ["run", "folder", "verdict", "target"].map((title) => ({ title, align: "left" })),
    rows: runs.map(({ name, target, result: { verdict, run } }, at) => [
      { text: letter(at), tone: "strong" },
      name,
      verdictCell(verdict),
      [givenName(run.targets[target]!), run.targets[target]?.mode, run.targets[target]?.address]
        .filter(Boolean)
        .join(" "),
    ]),
  };
}

/** The headline phase if it is the same one in every run and has figures; otherwise all phases together. */
function commonHeadline(runs: NamedRun[]): string | undefined {
  const name = runs[0]!.result.headline;
  const shared = runs.every(
    ({ result }) =>
      result.headline === name && result.phases.some((phase) => phase.name === name && phase.requests > 0),
  );
  return shared ? name! : undefined;
}

/** Gives the runs' figures in any of the named phases, or with no name in all phases together. */
function comparisonTables(runs: NamedRun[], names: Set<string | undefined>): (phase?: string) => Table {
  const parts = runs.map((run) => (run.folder === undefined ? null : partsOf(run.folder, run, names)));
  const phasesNamed = runs.map(({ result }) => finderOf(result.phases));
  return (phase) => {
    const sides = runs.map(({ result }, at) => ({
      label: letter(at),
      parts: parts[at]?.get(phase),
      isInvalid: result.verdict === "invalid",
      figures: phase === undefined ? result.total : phasesNamed[at]!(phase),
    }));
    return differenceTable(phase === undefined ? "whole run" : `phase ${phase}`, sides, COMPARED);
  };
}

function* differences(a: unknown, b: unknown, path: string): Generator<string> {
  if (isDeepStrictEqual(a, b)) return;
  if (Array.isArray(a) && Array.isArray(b) && a.length !== b.length) {
    yield `the number of ${path} (${a.length} and ${b.length})`;
  } else if (a && b && typeof a === "object" && typeof b === "object") {
    for (const [key, value] of Object.entries(a)) {
      const step = Array.isArray(a)
        ? `[${(value as { name?: string } | null)?.name ?? key}]`
        : `${path && "."}${key}`;
      yield* differences(value, (b as Record<string, unknown>)[key], path + step);
    }
  } else {
    const show = (value: unknown): string =>
      value && typeof value === "object" ? "set" : String(value ?? "unset");
    yield `${path} (${show(a)} and ${show(b)})`;
  }
}

/** Robots come first, as the phases' rates only follow from theirs. */
function planDifferences(a: Plan, b: Plan): string[] {
  const ordered = ({ speedup, robots, ...rest }: Plan): object => ({ speedup, robots, ...rest });
  return [...differences(ordered(a), ordered(b), "")];
}

/** What a reader must know before trusting the differences. */
function caveats(runs: NamedRun[]): string[] {
  return runs.flatMap((run, at) => {
    const found = planDifferences(runs[0]!.log.plan, run.log.plan);
    const more = found.splice(MOST_DIFFERENCES).length;
    const { verdict, reasons } = run.result;
    const nonStandard = nonStandardNote(run);
    const toldBefore = runs.slice(0, at).some((other) => nonStandardNote(other) === nonStandard);
    const alike = runs.flatMap((other, position) =>
      nonStandardNote(other) === nonStandard ? letter(position) : [],
    );
    return [
      found.length > 0 &&
        `The plans of A and ${letter(at)} differ in ${found.join(", ")}${more > 0 ? ` and ${more} more` : ""}.`,
      verdict !== "passed" &&
        `${letter(at)} ${verdict === "failed" ? "" : "is "}${verdict}. ${reasons.join(" ")}`,
      nonStandard !== undefined && !toldBefore && `${alike.join(", ")}: ${nonStandard}`,
    ].filter((note) => note !== false);
  });
}

function labelOf({ name }: NamedRun, at: number): string {
  return `${letter(at)}: ${basename(name)}`;
}

function percentileCharts(runs: NamedRun[], phase: string | undefined): Chart[] {
  const allStats = runs.map(({ log, target }) => log.statsOf(phase, target));
  const chart = (title: string, timing: Timing): Chart => {
    const sides = runs.map((run, at) => ({ label: labelOf(run, at), times: allStats[at]!.timings[timing] }));
    return percentileChart(title, sides);
  };
  return [
    chart("Response time", "response"),
    chart("Time to first byte", "firstByte"),
    chart("Response time of hits", "hit"),
    chart("Response time of misses", "miss"),
  ];
}

function timeCharts(runs: NamedRun[]): Chart[] {
  return chartsOverTime(
    runs.map((run, at) => ({
      label: labelOf(run, at),
      timeline: run.log.timeline(run.target),
      result: run.result,
    })),
  );
}

function factsOf({ name, target, result: { run } }: NamedRun, at: number): Block {
  return {
    facts: [
      [`Run ${letter(at)}`, name],
      ["Command", commandToRepeat(run)],
      ["Target", describeTarget(run.targets[target]!)],
      ["Started", `${formatStart(run)}, with seed ${run.seed} and polyrun ${run.versions.polyrun}`],
    ],
  };
}
