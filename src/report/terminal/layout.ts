import chalk, { type ChalkInstance } from "chalk";
import type { Verdict } from "../../results/result.js";
import { renderTable, wrapWords } from "../../support/table.js";
import { textWidth } from "../../support/text-width.js";
import { oneLine } from "../../support/text.js";
import { textOf, toneOf, VERDICT_TONES, type Cell, type Table, type Tone } from "../table.js";

const GAP = 2;
const NARROWEST_PROSE = 24;
const COLORS = { good: "green", bad: "red", warning: "yellow", muted: "dim", strong: "bold" } as const;

export function paint(text: string, tone: Tone | undefined, colors: ChalkInstance = chalk): string {
  return tone ? colors[COLORS[tone]](text) : text;
}

/** Text from anywhere, as lines that fit. */
function wrap(text: string, width: number): string[] {
  return wrapWords(oneLine(text), width);
}

export function paragraph(text: string, width: number, indent = ""): string {
  return wrap(text, width - indent.length)
    .map((line) => indent + line)
    .join("\n");
}

export function warningText(message: string, width: number, colors: ChalkInstance = chalk): string {
  return wrap(`warning: ${message}`, width - 2)
    .join("\n  ")
    .replace("warning", colors.yellow.bold("warning"));
}

/** The width of each column with the gap after it. */
function spansOf({ columns, rows }: Table): number[] {
  return columns.map(
    ({ title }, at) =>
      GAP +
      Math.max(
        ...[title, ...rows.map((row) => textOf(row[at] ?? ""))].map((text) => textWidth(oneLine(text))),
      ),
  );
}

function sum(values: number[]): number {
  return values.reduce((all, value) => all + value, 0);
}

function fitted(table: Table, width: number): Table {
  const fits = (some: Table): boolean => sum(spansOf(some)) - GAP <= width;
  const isKept = (_: unknown, at: number): boolean => !table.columns[at]?.optional;
  const narrow = { columns: table.columns.filter(isKept), rows: table.rows.map((row) => row.filter(isKept)) };
  return !fits(table) && fits(narrow) ? narrow : table;
}

/** A table for the terminal. Whatever its cells hold is shown as text. */
export function tableText(table: Table, width: number): string {
  const { columns, rows } = fitted(table, width);
  const show = (cell: Cell): string => paint(oneLine(textOf(cell)), toneOf(cell));
  const titled = columns.map((column) => ({ ...column, title: oneLine(column.title) }));
  if (!columns.at(-1)?.prose)
    return renderTable(
      titled,
      rows.map((row) => row.map(show)),
      width,
    );

  const fixed = rows.map((row) => row.slice(0, -1).map(show));
  const used = sum(spansOf({ columns: titled, rows }).slice(0, -1));
  const lines = rows.flatMap((row, at) =>
    wrap(textOf(row.at(-1)!), Math.max(NARROWEST_PROSE, width - used)).map((line, index) => [
      ...fixed[at]!.map((text) => (index === 0 ? text : "")),
      line,
    ]),
  );
  return renderTable(titled, lines, width);
}

/** How every command ends: the verdict in its colour, what it rests on, and each reason below. */
export function verdictLines(
  verdict: Verdict,
  summary: string,
  reasons: string[],
  width: number,
  colors: ChalkInstance,
): string {
  const word = verdict.toUpperCase();
  const painted = colors.bold(paint(word, VERDICT_TONES[verdict], colors));
  return [
    paragraph(`${word}: ${summary}`, width).replace(word, painted),
    ...reasons.map((reason) => paragraph(reason, width, "  ")),
  ].join("\n");
}
