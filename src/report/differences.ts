import type { Figures } from "../results/result.js";
import { formatCount, formatNumber, formatPercent } from "../support/format.js";
import { MEASURES, type Measure, type MeasureName } from "./run-tables.js";
import { figureColumns, type Cell, type Table } from "./table.js";

/** A smaller change is not coloured as better or worse. */
const NOTABLE = { points: 0.01, share: 0.05 };

/** Stands before a change that lies within the runs' own variation. */
export const NOISE_MARK = "~";

/** By measure: how far a figure may be from where it is by chance alone. */
export type RunVariation = Partial<Record<MeasureName, number>>;

export interface TableSide {
  label: string;
  figures: Figures | undefined;
  variation?: RunVariation;
  /** The figures of an invalid run do not describe the proxy. */
  isInvalid?: boolean;
}

/** From `base` to `value`: ratios in points, counts as a count, and the rest relative to the base. */
function change({ format, better }: Measure, base: number | null, value: number | null, noise: number): Cell {
  if (base === null || value === null) return "-";
  const gap = Math.abs(value - base);
  const isRatio = format === formatPercent;
  let size = `${((gap / base) * 100).toFixed(1)}%`;
  if (isRatio) size = `${(gap * 100).toFixed(1)} pt`;
  else if (format === formatCount || base === 0) size = format(gap);
  else if (value >= 3 * base) size = `${formatNumber(value / base)}x`;
  if (!/[1-9]/.test(size)) return { text: "same", tone: "muted" };
  const text = size.endsWith("x") ? size : `${value > base ? "+" : "-"}${size}`;
  if (gap <= noise) return { text: `${NOISE_MARK} ${text}`, tone: "muted" };
  if (!better || gap < (isRatio ? NOTABLE.points : NOTABLE.share * base)) return text;
  return { text, tone: value > base === (better === "higher") ? "good" : "bad" };
}

/** One column of figures for each side, each after the first with its change from the first. */
export function differenceTable(title: string, sides: TableSide[], names: MeasureName[]): Table {
  const loads = sides.flatMap(({ figures }) => figures?.offeredRate ?? []);
  const sameLoad = Math.min(...loads) >= Math.max(...loads) * (1 - NOTABLE.share);
  const rows = names.flatMap((name) => {
    // More replies are no credit where more were asked for.
    const measure: Measure =
      name === "achieved" && !sameLoad ? { ...MEASURES[name], better: undefined } : MEASURES[name];
    const values = sides.map(({ figures }) => (figures ? measure.of(figures) : null));
    if (values.every((value) => value === null)) return [];
    const cells = values.flatMap((value, at) => {
      if (at === 0) return [measure.format(value)];
      const pair = [sides[0]!, sides[at]!];
      const noise = Math.hypot(...pair.map(({ variation }) => variation?.[name] ?? 0));
      const better = pair.some(({ isInvalid }) => isInvalid) ? undefined : measure.better;
      return [measure.format(value), change({ ...measure, better }, values[0]!, value, noise)];
    });
    return [[measure.title, ...cells]];
  });
  const titles = sides.flatMap(({ label }, at) => (at === 0 ? [label] : [label, "change"]));
  return { columns: figureColumns(title, ...titles), rows };
}
