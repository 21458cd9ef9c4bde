import { escapeMarkdown, markdownTable } from "../../report/export/markdown.js";
import type { Presentation } from "./presentation.js";
import type { SeriesResult } from "./series-result.js";
import { standardNote } from "./series-tables.js";

/** What --markdown writes: the verdict and the differences, short enough for a comment on a pull request. */
export function seriesMarkdown(result: SeriesResult, { title, findings, baseline }: Presentation): string {
  const notes = [...result.warnings, standardNote(result) ?? []].flat();
  const blocks = [
    `### ${result.verdict.toUpperCase()}: ${escapeMarkdown(title)}`,
    ...[...findings, ...result.reasons].map(escapeMarkdown),
    ...(baseline?.sides.map(({ table }) => markdownTable(table)) ?? []),
    ...(baseline ? [escapeMarkdown(baseline.caption)] : []),
    ...notes.map((note) => `> ${escapeMarkdown(note)}`),
  ];
  return `${blocks.join("\n\n")}\n`;
}
