// Reads the manual for the tests that hold it to the product.
import { readdirSync, readFileSync } from "node:fs";

export const filesIn = (folder, ending) =>
  readdirSync(folder).flatMap((name) => (name.endsWith(ending) ? `${folder}/${name}` : []));

export const PAGES = Object.fromEntries(
  ["README.md", ...filesIn("docs", ".md")].map((path) => [path, readFileSync(path, "utf8")]),
);

export const blocksOf = (text, language) =>
  [...text.matchAll(new RegExp(`^ *\`\`\`(?:${language})\\n(.*?)^ *\`\`\``, "gms"))].map(
    ([, block]) => block,
  );

export const proseOf = (text) => text.replace(/^ *```.*?^ *```/gms, "");
