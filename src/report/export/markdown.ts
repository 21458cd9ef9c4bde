import { oneLine } from "../../support/text.js";
import { textOf, toneOf, type Cell, type Table } from "../table.js";

/** Text that makes no markup, link or mention, in a paragraph or a table's cell of GitHub's or GitLab's Markdown. */
export function escapeMarkdown(text: string): string {
  return (
    oneLine(text)
      .trim()
      .replace(/[\\`*_[\]|~$!#<>&]|:(?=\S)|(?<=www)\.|^[-+=]|(?<=^\d+)[.)](?= )/gi, "\\$&")
      // A backslash does not stop @name or #12 from notifying somebody. An invisible word joiner does.
      .replace(/[@#]|!(?=\d)/g, "$&&#8288;")
  );
}

/** Cells that are good or bad are in bold. */
export function markdownTable({ columns, rows }: Table): string {
  const cell = (content: Cell): string => {
    const text = escapeMarkdown(textOf(content)).replace(/^\\(?=[-+])/, "");
    return toneOf(content) === "bad" || toneOf(content) === "good" ? `**${text}**` : text;
  };
  return [
    columns.map(({ title }) => cell(title)),
    columns.map(({ align }) => (align === "left" ? ":--" : "--:")),
    ...rows.map((row) => row.map(cell)),
  ]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
}
