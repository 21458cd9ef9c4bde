import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { filesIn, proseOf } from "./pages.js";

const textOf = (page) => proseOf(readFileSync(page, "utf8"));

/** As GitHub makes them from the headings. */
const anchorsOf = (page) =>
  [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

const linksOf = (page) =>
  [...textOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));

const MANUAL = [...filesIn(".", ".md"), ...filesIn("docs", ".md")];

test("every link leads to a file and a heading that exist", () => {
  const links = [...MANUAL, ...filesIn("bench", ".md")].flatMap(linksOf);
  expect(links.length).toBeGreaterThan(100);
  expect(
    links.filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor))),
  ).toEqual([]);
});

test("the package holds the manual, and all that it links to", () => {
  const shipped = [...JSON.parse(readFileSync("package.json", "utf8")).files, "README.md", "LICENSE"];
  const needed = [...MANUAL, ...MANUAL.flatMap(linksOf).map(({ file }) => file)].map((file) => join(file));
  expect(needed.filter((file) => !shipped.some((path) => `${file}/`.startsWith(`${path}/`)))).toEqual([]);
});

test("the README links to every page", () => {
  const linked = linksOf("README.md").map(({ file }) => file);
  expect(linked).toEqual(expect.arrayContaining(filesIn("docs", ".md")));
});
