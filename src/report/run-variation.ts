// How much a run's figures vary within the run, by the figures of its consecutive parts.
import { join } from "node:path";
import { figuresOf } from "../results/figures.js";
import type { IntervalRecord } from "../results/journal.js";
import type { Figures } from "../results/result.js";
import type { RunLog } from "../results/run-log.js";
import { Stats } from "../results/stats.js";
import { formatBytes, formatCount } from "../support/format.js";
import { criticalValue, stdDevOf } from "../support/statistics.js";
import type { RunVariation } from "./differences.js";
import { FILES } from "./folder/files.js";
import { readJournal } from "./folder/journal-file.js";
import { MEASURES, type Measure, type MeasureName } from "./run-tables.js";

const PARTS = { most: 10, fewest: 3 };
/** A table has about this many figures, and none of them should stand out by chance. */
const FIGURES_SHOWN = 15;

/** Of the named phase, or with no name of the whole run. Empty if that is too short to be cut into parts. */
export function variationOf(
  folder: string,
  log: RunLog,
  target: number,
  phase: string | undefined,
): RunVariation {
  const parts = partsOf(folder, log, target, phase);
  if (parts.length < PARTS.fewest) return {};
  const seconds = parts.reduce((sum, part) => sum + part.seconds, 0);
  const variation: RunVariation = {};
  for (const [name, { of, format }] of Object.entries(MEASURES) as [MeasureName, Measure][]) {
    const isSum = format === formatCount || format === formatBytes;
    const values = parts.flatMap((part) => {
      const value = of(part);
      return value === null ? [] : value * (isSum ? seconds / part.seconds : 1);
    });
    if (name === "seconds" || values.length < PARTS.fewest) continue;
    variation[name] =
      (criticalValue(values.length, FIGURES_SHOWN) * stdDevOf(values)) / Math.sqrt(values.length);
  }
  return variation;
}

function partsOf(folder: string, log: RunLog, target: number, name: string | undefined): Figures[] {
  const { phases, total } = log.result(target);
  const stretch =
    name === undefined ? { ...total, startSeconds: 0 } : phases.find((phase) => phase.name === name);
  if (!stretch) return [];
  const { startSeconds: start, seconds } = stretch;
  const count = Math.min(PARTS.most, Math.round(seconds));
  const parts = new Map<number, { stats: Stats; seconds: number }>();
  const isOurs = (tally: IntervalRecord["tallies"][number]): boolean =>
    tally.target === target && (name === undefined || log.plan.phases[tally.phase]?.name === name);
  for (const { record } of readJournal(join(folder, FILES.journal))) {
    if (record.type !== "interval") continue;
    const [from, to] = [Math.max(record.from, start), Math.min(record.to, start + seconds)];
    // A sliver of an interval would make a part of its own, with too few requests.
    if (to - from < (record.to - record.from) / 2 || to - from < 0.25) continue;
    const at = Math.floor((((from + to) / 2 - start) / seconds) * count);
    const part = parts.get(at) ?? { stats: new Stats(), seconds: 0 };
    for (const { tally } of record.tallies.filter(isOurs)) part.stats.add(tally);
    part.seconds += to - from;
    parts.set(at, part);
  }
  return [...parts.values()].map((part) => figuresOf(part.stats, part.seconds, log.countsOrigin(target)));
}
