import type { Figures } from "../results/result.js";
import { formatCount, formatNumber, formatPercent } from "../support/format.js";
import { MEASURES, type Measure, type MeasureName } from "./run-tables.js";
import { figureColumns, type Cell, type Table } from "./table.js";

/** A smaller change is not coloured as better or worse. */
const NOTABLE = { points: 0.01, share: 0.05 };

/** From `base` to `value`: ratios in points, counts as a count, and the rest relative to the base. */
function change({ format, better }: Measure, base: number | null, value: number | null): Cell {
  if (base === null || value === null) return "-";
  const gap = Math.abs(value - base);
  const isRatio = format === formatPercent;
  let size = `${((gap / base) * 100).toFixed(1)}%`;
  if (isRatio) size = `${(gap * 100).toFixed(1)} pt`;
  else if (format === formatCount || base === 0) size = format(gap);
  else if (value >= 3 * base) size = `${formatNumber(value / base)}x`;
  if (!/[1-9]/.test(size)) return { text: "same", tone: "muted" };
  const text = size.endsWith("x") ? size : `${value > base ? "+" : "-"}${size}`;
  if (!better || gap < (isRatio ? NOTABLE.points : NOTABLE.share * base)) return text;
  return { text, tone: value > base === (better === "higher") ? "good" : "bad" };
}

/** One column of figures for each side, each after the first with its change from the first. */
export function differenceTable(
  title: string,
  sides: { label: string; figures: Figures | undefined }[],
  names: MeasureName[],
): Table {
  const loads = sides.flatMap(({ figures }) => figures?.offeredRate ?? []);
  const sameLoad = Math.min(...loads) >= Math.max(...loads) * (1 - NOTABLE.share);
  const rows = names.flatMap((name) => {
    // More replies are no credit where more were asked for.
    const measure: Measure =
      name === "achieved" && !sameLoad ? { ...MEASURES[name], better: undefined } : MEASURES[name];
    const values = sides.map(({ figures }) => (figures ? measure.of(figures) : null));
    if (values.every((value) => value === null)) return [];
    const cells = values.flatMap((value, at) => [
      measure.format(value),
      ...(at === 0 ? [] : [change(measure, values[0]!, value)]),
    ]);
    return [[measure.title, ...cells]];
  });
  const titles = sides.flatMap(({ label }, at) => (at === 0 ? [label] : [label, "change"]));
  return { columns: figureColumns(title, ...titles), rows };
}
