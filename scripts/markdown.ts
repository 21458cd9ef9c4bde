// What the generated pages are built from.

export const code = (text: string): string => `\`${text}\``;

/** Makes a description safe in a table's cell. Inside backticks, only the bar needs it. */
const cell = (text: string): string =>
  text
    .replaceAll("|", "\\|")
    .replace(/`[^`]*`|\$\{\w+\}|[<*]/g, (part) =>
      part.startsWith("`") ? part : part.startsWith("$") ? code(part) : `\\${part}`,
    );

/** A column that is empty in every row is left out. Cells are not padded, so one long cell widens no other line. */
export function table(titles: string[], rows: string[][]): string {
  const lines = [titles, titles.map(() => "---"), ...rows].map(
    (cells) =>
      `| ${cells.flatMap((text, at) => (rows.some((row) => row[at]) ? cell(text) : [])).join(" | ")} |`,
  );
  return rows.length === 0 ? "" : ["<!-- prettier-ignore -->", ...lines].join("\n");
}

export function link(heading: string, text = heading): string {
  return `[${text}](#${heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-")})`;
}

/** The `listed` headings follow the opening, so that a reader can jump to one. */
export function page(
  title: string,
  source: string,
  opening: string,
  sections: Record<string, string>,
  listed = Object.keys(sections),
): string {
  return [
    `<!-- Written by \`npm run generate\` from ${source}. -->`,
    `# ${title}`,
    opening,
    listed.map((heading) => link(heading)).join(" · "),
    ...Object.entries(sections).map(([heading, text]) => `## ${heading}\n\n${text}`),
  ].join("\n\n");
}
