import chalk from "chalk";
import { cutToWidth, padToWidth, textWidth } from "./text-width.js";

export interface Column {
  title: string;
  /** Figures align right, which is the default; names align left. */
  align?: "left" | "right";
}

const GAP = "  ";
const PROSE_WIDTH = 100;

/** A text table. One wider than the terminal is cut into blocks that each repeat the first column. */
export function renderTable(columns: Column[], rows: string[][], maxWidth = terminalWidth()): string {
  const lines = [columns.map(({ title }) => chalk.dim(title)), ...rows];
  const widths = columns.map((_, at) =>
    lines.reduce((most, line) => Math.max(most, textWidth(line[at] ?? "")), 0),
  );
  const blocks: number[][] = [[0]];
  for (let at = 1; at < columns.length; at++) {
    const block = blocks.at(-1)!;
    const used = block.reduce((sum, column) => sum + widths[column]! + GAP.length, 0);
    if (block.length > 1 && used + widths[at]! > maxWidth) blocks.push([0, at]);
    else block.push(at);
  }
  const cell = (line: string[], at: number): string =>
    padToWidth(line[at] ?? "", widths[at]!, columns[at]!.align ?? "right");
  const renderLine = (line: string[], block: number[]): string =>
    block
      .map((at) => cell(line, at))
      .join(GAP)
      .trimEnd();
  return blocks.map((block) => lines.map((line) => renderLine(line, block)).join("\n")).join("\n\n");
}

/** Breaks between words. With no width to fit, as in a pipe, a sentence stays on one line for grep. */
export function wrapWords(text: string, maxWidth: number): string[] {
  if (maxWidth === Infinity) return [text];
  const most = Math.min(maxWidth, PROSE_WIDTH);
  const lines: string[] = [];
  for (const word of text.split(" ")) {
    const last = lines.at(-1);
    if (last !== undefined && textWidth(last) + 1 + textWidth(word) <= most)
      lines[lines.length - 1] += ` ${word}`;
    else lines.push(...piecesOf(word, most));
  }
  return lines;
}

/** Chinese and Japanese have no spaces to break at. Any other long word, such as a URL, stays whole for copying. */
function piecesOf(word: string, width: number): string[] {
  const first = textWidth(word) > word.length ? cutToWidth(word, width) : word;
  return first === word || first === "" ? [word] : [first, ...piecesOf(word.slice(first.length), width)];
}

export function terminalWidth(stream: NodeJS.WriteStream = process.stdout): number {
  return stream.isTTY && stream.columns > 0 ? stream.columns : Infinity;
}
