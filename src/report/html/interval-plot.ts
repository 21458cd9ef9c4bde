// Changes with their intervals, one above the other, against a band for the margin. It needs no script.
import { formatNumber } from "../../support/format.js";
import { escapeMarkup as escape } from "../../support/text.js";
import type { Tone } from "../table.js";

/** Values are shares, so 0.1 is +10%. One that is off the axis, even an infinite one, is drawn at its edge. */
export interface PlottedInterval {
  label: string;
  value: number | null;
  low: number | null;
  high: number | null;
  /** Stands to the right of the row. */
  text: string;
  tone?: Tone;
}

export interface IntervalPlot {
  title: string;
  margin: number;
  rows: PlottedInterval[];
}

/** How far the axis may reach to each side. */
const REACHES = [0.01, 0.02, 0.04, 0.1, 0.2, 0.3, 0.4, 0.6, 1];

/** Wide enough for the margin and every change, but not for every interval: one long one would squash the rest. */
function reachOf({ margin, rows }: IntervalPlot): number {
  const changes = rows.map(({ value }) => Math.abs(value ?? 0)).filter(Number.isFinite);
  const needed = Math.max(3 * margin, 1.3 * Math.max(0, ...changes));
  return REACHES.find((reach) => reach >= needed) ?? REACHES.at(-1)!;
}

export function renderIntervalPlot(plot: IntervalPlot): string {
  const reach = reachOf(plot);
  const percent = (value: number): string =>
    `${(50 + 50 * Math.max(-1, Math.min(1, value / reach))).toFixed(2)}%`;
  const stretch = (classes: string, from: number, to: number): string =>
    `<i class="${classes}" style="left:${percent(from)};right:${percent(-to)}"></i>`;
  const row = ({ label, value, low, high, text, tone }: PlottedInterval): string => {
    const ends = `${low! < -reach ? " cut-low" : ""}${high! > reach ? " cut-high" : ""}`;
    const marks = [
      stretch("margin", -plot.margin, plot.margin),
      low === null || high === null ? "" : stretch(`interval${ends}`, low, high),
      value === null ? "" : `<i class="dot" style="left:${percent(value)}"></i>`,
    ];
    const track = `<span class="track">${marks.join("")}</span>`;
    return `<div class="${tone ?? "strong"}"><span>${escape(label)}</span>${track}<span>${escape(text)}</span></div>`;
  };
  const ticks = [-1, -0.5, 0, 0.5, 1].map((share) => {
    const text = `${share > 0 ? "+" : ""}${formatNumber(share * reach * 100)}%`;
    return `<small style="left:${percent(share * reach)}">${text}</small>`;
  });
  const axis = `<div><span></span><span class="axis">${ticks.join("")}</span><span></span></div>`;
  return `<div class="intervals"><h3>${escape(plot.title)}</h3>\n${plot.rows.map(row).join("\n")}\n${axis}</div>`;
}
