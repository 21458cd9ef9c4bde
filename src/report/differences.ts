// How figures differ between runs, and how much of that the runs' own variation explains.
import { join } from "node:path";
import { marginOfBatches, type Batch } from "../results/batch-means.js";
import type { IntervalRecord } from "../results/journal.js";
import { figuresOf, metricNamed, type Metric, type MetricName } from "../results/metrics.js";
import type { Figures } from "../results/result.js";
import { Stats } from "../results/stats.js";
import { formatNumber } from "../support/format.js";
import { FILES } from "./folder/files.js";
import { readJournal } from "./folder/journal-file.js";
import type { ReportedRun } from "./reported-run.js";
import { figureColumns, type Cell, type Table } from "./table.js";

/** A smaller change is not coloured as better or worse. */
const NOTABLE = { points: 0.01, share: 0.05 };

const PARTS = { most: 10, fewest: 3 };
/** A table has about this many figures, and none of them should stand out by chance. */
const FIGURES_SHOWN = 15;

/** Stands before a change that lies within the runs' own variation. */
export const NOISE_MARK = "~";

export interface TableSide {
  label: string;
  figures: Figures | undefined;
  /** The figures of its consecutive parts. */
  parts?: Figures[];
  /** The figures of an invalid run do not describe the proxy. */
  isInvalid?: boolean;
}

/** From `base` to `value`: ratios in points, counts as a count, and the rest relative to the base. */
function change(
  { unit, format, better }: Metric,
  base: number | null,
  value: number | null,
  noise: number,
): Cell {
  if (base === null || value === null) return "-";
  const gap = Math.abs(value - base);
  const isRatio = unit === "ratio";
  let size = `${((gap / base) * 100).toFixed(1)}%`;
  if (isRatio) size = `${(gap * 100).toFixed(1)} pt`;
  else if (unit === "count" || base === 0) size = format(gap);
  else if (value >= 3 * base) size = `${formatNumber(value / base)}x`;
  if (!/[1-9]/.test(size)) return { text: "same", tone: "muted" };
  const text = size.endsWith("x") ? size : `${value > base ? "+" : "-"}${size}`;
  if (gap <= noise) return { text: `${NOISE_MARK} ${text}`, tone: "muted" };
  if (!better || gap < (isRatio ? NOTABLE.points : NOTABLE.share * base)) return text;
  return { text, tone: value > base === (better === "higher") ? "good" : "bad" };
}

/** One column of figures for each side, each after the first with its change from the first. */
export function differenceTable(title: string, sides: TableSide[], names: MetricName[]): Table {
  const loads = sides.flatMap(({ figures }) => figures?.offeredRate ?? []);
  const sameLoad = Math.min(...loads) >= Math.max(...loads) * (1 - NOTABLE.share);
  const rows = names.flatMap((name) => {
    const metric = metricNamed(name);
    // More replies are no credit where more were asked for, and traffic also grows with a run's length.
    const followsLoad =
      metric.scale === "relative" && (metric.isSum || (metric.unit === "rate" && !sameLoad));
    const values = sides.map(({ figures }) => (figures ? metric.of(figures) : null));
    if (values.every((value) => value === null)) return [];
    const cells = values.flatMap((value, at) => {
      if (at === 0) return [metric.format(value)];
      const pair = [sides[0]!, sides[at]!];
      const noise = Math.hypot(...pair.map(({ parts = [] }) => variationOf(parts, name)));
      const better = followsLoad || pair.some(({ isInvalid }) => isInvalid) ? undefined : metric.better;
      return [metric.format(value), change({ ...metric, better }, values[0]!, value, noise)];
    });
    return [[metric.title, ...cells]];
  });
  const titles = sides.flatMap(({ label }, at) => (at === 0 ? [label] : [label, "change"]));
  return { columns: figureColumns(title, ...titles), rows };
}

/** How far a figure may be from where it is by chance alone. It is 0 if there are too few parts to tell. */
function variationOf(parts: Figures[], name: MetricName): number {
  const { of, isSum } = metricNamed(name);
  const seconds = parts.reduce((sum, part) => sum + part.seconds, 0);
  const batches = parts.flatMap((part): Batch[] => {
    const value = of(part);
    return value === null ? [] : [[1, value * (isSum ? seconds / part.seconds : 1)]];
  });
  return name === "seconds" || batches.length < PARTS.fewest ? 0 : marginOfBatches(batches, FIGURES_SHOWN);
}

/** One phase, or with no name the whole run, as it is cut into consecutive parts. */
class Stretch {
  readonly parts: Figures[] = [];
  private open: { at: number; stats: Stats; seconds: number } | null = null;

  constructor(
    private readonly run: ReportedRun,
    readonly name: string | undefined,
    readonly start: number,
    readonly seconds: number,
  ) {}

  add(record: IntervalRecord): void {
    const { run, name, start, seconds } = this;
    const [from, to] = [Math.max(record.from, start), Math.min(record.to, start + seconds)];
    // A sliver of an interval would make a part of its own, with too few requests.
    if (to - from < (record.to - record.from) / 2 || to - from < 0.25) return;
    const at = Math.floor((((from + to) / 2 - start) / seconds) * Math.min(PARTS.most, Math.round(seconds)));
    if (this.open?.at !== at) this.endPart();
    this.open ??= { at, stats: new Stats(), seconds: 0 };
    this.open.seconds += to - from;
    for (const { target, phase, tally } of record.tallies)
      if (target === run.target && (name === undefined || run.log.plan.phases[phase]?.name === name))
        this.open.stats.add(tally);
  }

  /** Only its figures are kept, as a part's histograms are large. */
  endPart(): void {
    const { open, run } = this;
    if (open) this.parts.push(figuresOf(open.stats, open.seconds, run.log.countsOrigin(run.target)));
    this.open = null;
  }
}

/** Cuts each named phase, and for `undefined` the whole run, into parts, in one reading of the folder's journal. */
export function partsOf(
  folder: string,
  run: ReportedRun,
  names: Set<string | undefined>,
): Map<string | undefined, Figures[]> {
  const { phases, total } = run.result;
  const stretches = [{ name: undefined, startSeconds: 0, seconds: total.seconds }, ...phases]
    .filter(({ name }) => names.has(name))
    .map(({ name, startSeconds, seconds }) => new Stretch(run, name, startSeconds, seconds));
  const waiting = stretches.toReversed();
  const current = new Set<Stretch>();
  for (const { record } of readJournal(join(folder, FILES.journal))) {
    if (record.type !== "interval") continue;
    while (waiting.length > 0 && waiting.at(-1)!.start < record.to) current.add(waiting.pop()!);
    for (const stretch of current) {
      stretch.add(record);
      if (record.to < stretch.start + stretch.seconds) continue;
      stretch.endPart();
      current.delete(stretch);
    }
  }
  for (const stretch of current) stretch.endPart();
  return new Map(stretches.map(({ name, parts }) => [name, parts]));
}
