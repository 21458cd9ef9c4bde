import type { Plan } from "../../plan/plan.js";
import { secondsOf, seriesDurationNote } from "../../report/duration-note.js";
import type { CompiledWorkload } from "../../report/folder/result-folder.js";
import { DIRECT } from "../../runtime/config/targets.js";
import { formatBytes, formatDuration } from "../../support/format.js";
import { sumOf } from "../../support/statistics.js";
import { warning, warningsIn, worded, type MaybeWarning } from "../../support/warnings/warning.js";
import type { Experiment } from "../series/experiment.js";
import type { BakeoffLevel, BakeoffResult, SeriesResult, SeriesRun } from "../series/series-result.js";
import { finishedRuns } from "../series/series-tables.js";
import type { Runner } from "../series/series.js";
import { inRunningOrder } from "./rates.js";

/** The fill's goal, as a multiple of the cache. */
const OVERFILL = 1.5;

export interface BakeoffOptions {
  maxRate: number;
  cacheBytes: number;
  /** How often a run that did not pass is tried again. */
  retries: number;
  /** Whether flags changed PolyMix-1 or its notion of success. */
  altered: boolean;
  baseline: CompiledWorkload;
  fill: CompiledWorkload;
  /** By rising rate. */
  levels: { rate: number; workload: CompiledWorkload }[];
}

export function planBakeoff(options: BakeoffOptions): Experiment<BakeoffResult> {
  const { baseline, fill, levels, maxRate, cacheBytes } = options;
  const mixes = levels.map(({ workload }) => workload.plan);
  const { goal } = fill.plan.phases[0]!;
  return {
    plans: [baseline.plan, fill.plan, ...mixes],
    introduction(targets) {
      const [first, ten] = [baseline.plan.phases[0]!.goal.seconds!, secondsOf(mixes)];
      const longest = goal.seconds! + ten * (1 + options.retries);
      return (
        `The bake-off: a baseline of ${formatDuration(first)}; ` +
        `a fill of ${formatBytes(goal.fillBytes)} or ${formatDuration(goal.seconds)}; and ten runs of PolyMix-1. ` +
        seriesDurationNote(
          [first + ten * targets, first + longest * targets],
          mixes[0]!,
          "The time depends on the fill, and on how many runs are tried again.",
        )
      );
    },
    async perform(series) {
      // The baseline goes round the proxy, so a wrong address would show only half an hour later.
      await series.probe(fill.plan);
      await series.run({ name: "baseline", heading: "No proxy", workload: baseline, targets: [DIRECT] });
      await fillCache(series, options);
      await runLevels(series, options);
    },
    conclude(common, series) {
      const runs = finishedRuns(common.runs);
      const result: BakeoffResult = {
        kind: "bakeoff",
        ...common,
        standard: common.standard && !options.altered,
        maxRate,
        cacheBytes,
        baseline: runs.find(({ name }) => name === "baseline")?.figures ?? null,
        fill: { goalBytes: goal.fillBytes!, ...filledSoFar(series) },
        levels: levels.map(({ rate }) => levelOf(rate, runs)),
      };
      const warned = worded([...warningsIn(common), ...warningsOf(result, fill.plan.speedup)]);
      return { ...result, ...(common.complete && judge(result)), ...warned };
    },
  };
}

const isFill = ({ name }: SeriesRun): boolean => name.startsWith("fill");
const attemptName = (name: string, attempt: number): string =>
  attempt > 0 ? `${name} retry ${attempt}` : name;

function filledSoFar({ history }: Runner): { bytes: number; seconds: number } {
  const parts = history.filter(({ run }) => isFill(run)).map(({ result }) => result.total);
  return {
    bytes: sumOf(parts, ({ fillBytes }) => fillBytes),
    seconds: sumOf(parts, ({ seconds }) => seconds),
  };
}

/** A fill that is cut short goes on with what is left of its bytes and its time. */
async function fillCache(series: Runner, { fill, retries }: BakeoffOptions): Promise<void> {
  const phase = fill.plan.phases[0]!;
  const left = (): { fillBytes: number; seconds: number } => {
    const { bytes, seconds } = filledSoFar(series);
    return { fillBytes: phase.goal.fillBytes! - bytes, seconds: phase.goal.seconds! - seconds };
  };
  // A fill that was interrupted as it drained has nothing left, but a run needs a goal above zero.
  const remainder = (): Plan => {
    const rest = { fillBytes: Math.max(1, left().fillBytes), seconds: Math.max(0.1, left().seconds) };
    return { ...fill.plan, phases: [{ ...phase, goal: { ...phase.goal, ...rest } }] };
  };
  for (let attempt = 0; attempt <= retries; attempt++) {
    const name = attemptName("fill", attempt);
    const { run } = await series.run({ name, heading: "Filling the cache", workload: fill, remainder });
    if (run.verdict === "passed" || Math.min(...Object.values(left())) <= 0) return;
  }
}

/** A run is tried again only after the whole sequence. */
async function runLevels(series: Runner, { levels, retries }: BakeoffOptions): Promise<void> {
  let pending = inRunningOrder(levels);
  for (let attempt = 0; attempt <= retries && pending.length > 0; attempt++) {
    const unsuccessful = [];
    for (const [at, level] of pending.entries()) {
      const { run } = await series.run({
        name: attemptName(`peak=${level.rate}`, attempt),
        heading: `${attempt > 0 ? "Retry" : "PolyMix-1"} ${at + 1} of ${pending.length}`,
        workload: level.workload,
        values: { peak: String(level.rate) },
      });
      if (run.verdict !== "passed") unsuccessful.push(level);
    }
    pending = unsuccessful;
  }
}

function levelOf(rate: number, runs: SeriesRun[]): BakeoffLevel {
  const attempts = runs.filter(({ values }) => values.peak === String(rate));
  const last = attempts.at(-1);
  return {
    rate,
    attempts: attempts.map(({ folder }) => folder),
    verdict: last?.verdict ?? null,
    figures: last?.verdict === "passed" ? last.figures : null,
  };
}

function sentLessThanCapacity({ fill }: BakeoffResult): boolean {
  return fill.bytes < fill.goalBytes / OVERFILL;
}

/** The baseline has no notion of success. The fill must fill the cache, and one PolyMix-1 run must succeed. */
function judge(result: BakeoffResult): Pick<SeriesResult, "verdict" | "reasons"> {
  const { fill, levels, runs } = result;
  const reasons = [];
  const culprits = [];
  if (sentLessThanCapacity(result)) {
    const capacity = formatBytes(fill.goalBytes / OVERFILL);
    reasons.push(`The fill ended after ${formatBytes(fill.bytes)}, which cannot fill ${capacity}.`);
    culprits.push(runs.findLast(isFill)!.verdict);
  }
  if (!levels.some(({ verdict }) => verdict === "passed")) {
    reasons.push("The bake-off needs one successful run of PolyMix-1.");
    culprits.push(...levels.map(({ verdict }) => verdict));
  }
  if (reasons.length === 0) return { verdict: "passed", reasons };
  return { verdict: culprits.includes("invalid") ? "invalid" : "failed", reasons };
}

function warningsOf(result: BakeoffResult, speedup: number): MaybeWarning[] {
  const { fill, levels, runs, complete } = result;
  const baseline = finishedRuns(runs).find(({ name }) => name === "baseline");
  const invalid = levels.filter(({ verdict }) => verdict === "invalid").map(({ rate }) => rate);
  return [
    baseline && baseline.verdict !== "passed" && warning("baseline-not-passed", baseline.reasons[0]!),
    speedup > OVERFILL && warning("fill-sped-up", fill.goalBytes),
    complete &&
      fill.bytes < fill.goalBytes &&
      !sentLessThanCapacity(result) &&
      warning("fill-short", fill.bytes),
    invalid.length > 0 && warning("levels-invalid", invalid),
    runs.some(({ resumed }, at) => resumed && runs.slice(0, at).some(isFill)) &&
      warning("resumed-after-fill"),
  ];
}
