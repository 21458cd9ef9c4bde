import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { packagePath, packageVersion } from "../../support/package.js";
import { escapeMarkup as escape } from "../../support/text.js";
import { sectionsFor, type Block, type Conclusion, type ResultDocument } from "../document.js";
import type { KeyFigure, Section } from "../document.js";
import { textOf, toneOf, type Cell, type Table } from "../table.js";
import type { Chart } from "./chart.js";
import { renderIntervalPlot } from "./interval-plot.js";

/** A longer one may wrap, as the first column stays in view and would cover the figures. */
const LONGEST_NAME = 22;

/** One HTML file that needs no network. */
export function renderPage(document: ResultDocument): string {
  const { title, subtitle, conclusion } = document;
  const script = `${library("uPlot.iife.min.js")}\n${asset("charts.js")}`;
  const digest = createHash("sha256").update(script).digest("base64");
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-${digest}'">
<link rel="icon" href="data:,">
<title>${escape(title)} · polyrun</title>
<style>${library("uPlot.min.css")}\n${asset("page.css")}</style>
</head>
<body>
<header><p class="brand">polyrun</p>${tag("h1", title)}${tag("p", subtitle, "muted")}</header>
<main>
${conclusion ? renderBanner(conclusion) : ""}
${sectionsFor("page", document).map(renderSection).join("")}</main>
<footer>Made by polyrun ${packageVersion()}. Charts are drawn with uPlot, © Leon Sorokin, MIT licence.</footer>
<script>${script}</script>
</body>
</html>
`;
}

/** A browser turns CRLF into LF before it checks a script's digest. */
function readText(path: string): string {
  return readFileSync(path, "utf8").replaceAll("\r\n", "\n");
}

function library(name: string): string {
  return readText(createRequire(import.meta.url).resolve(`uplot/dist/${name}`));
}

function asset(name: string): string {
  return readText(packagePath("src", "report", "html", "assets", name));
}

function classes(...names: (string | false | undefined)[]): string {
  const list = names.filter(Boolean).join(" ");
  return list && ` class="${escape(list)}"`;
}

/** Nothing, if there is no text. In sentences, a `name` in backquotes is set as code. */
function tag(name: string, text: string | undefined, ...classNames: (string | false | undefined)[]): string {
  if (text === undefined) return "";
  const isProse = name === "p" || classNames.includes("prose");
  const html = isProse ? escape(text).replace(/(?<!\S)`([^`]+)`/g, "<code>$1</code>") : escape(text);
  return `<${name}${classes(...classNames)}>${html}</${name}>`;
}

function renderBanner({ tone, label, lines, banner = lines, caveat }: Conclusion): string {
  const word = tag("strong", label[0]!.toUpperCase() + label.slice(1));
  const text = [...banner, caveat].map((line) => tag("p", line)).join("");
  return `<div${classes("banner", tone)}>${word}<div>${text}</div></div>`;
}

function renderSection({ title, intro, blocks }: Section): string {
  const body = blocks.map(renderBlock).filter(Boolean);
  if (body.length === 0) return "";
  return `<section>${tag("h2", title)}${tag("p", intro, "muted")}\n${body.join("\n")}\n</section>\n`;
}

function renderBlock(block: Block): string {
  if ("table" in block) return renderTable(block.table, block.caption);
  if ("note" in block) return tag("p", block.note, "note", block.tone);
  if ("warnings" in block) return block.warnings.map((text) => tag("p", text, "note", "warning")).join("\n");
  if ("commands" in block) return `<pre>${tag("code", block.commands.join("\n"))}</pre>`;
  if ("figures" in block) return group("div", "figures", block.figures.map(renderFigure));
  if ("charts" in block) return group("div", "charts", block.charts().filter(hasData).map(renderChart));
  if ("intervals" in block) return renderIntervalPlot(block.intervals);
  if ("facts" in block) {
    const facts = block.facts.map(([name, value]) => tag("dt", name) + tag("dd", value));
    return group("dl", "facts", facts);
  }
  const code = `<pre>${tag("code", block.code)}</pre>`;
  return block.summary === undefined ? code : `<details>${tag("summary", block.summary)}${code}</details>`;
}

function group(name: string, className: string, children: string[]): string {
  return children.length === 0 ? "" : `<${name} class="${className}">${children.join("\n")}</${name}>`;
}

function renderFigure({ label, value, detail, tone }: KeyFigure): string {
  return `<div>${tag("span", label)}${tag("strong", value, tone)}${tag("small", detail)}</div>`;
}

function renderTable({ columns, rows }: Table, caption: string | undefined): string {
  const cell = (name: string, content: Cell, at: number): string =>
    tag(
      name,
      textOf(content),
      columns[at]?.align === "left" && "left",
      columns[at]?.prose && "prose",
      at === 0 && textOf(content).length > LONGEST_NAME && "long",
      toneOf(content),
    );
  const head = columns.map(({ title }, at) => cell("th", title, at)).join("");
  const body = rows.map((row) => `<tr>${row.map((content, at) => cell("td", content, at)).join("")}</tr>`);
  const table = `<table><thead><tr>${head}</tr></thead><tbody>\n${body.join("\n")}</tbody></table>`;
  return `<div class="table" tabindex="0">${table}</div>${tag("p", caption, "caption")}`;
}

function hasData({ series }: Chart): boolean {
  return series.some(({ points }) => points.some(([, y]) => y !== null));
}

function renderChart(chart: Chart): string {
  const shorten = (_: string, value: unknown): unknown =>
    typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(7)) : value;
  const data = JSON.stringify(chart, shorten).replaceAll("<", "\\u003c");
  return (
    `<figure>${tag("figcaption", chart.title)}<div class="plot"></div>` +
    `${tag("p", chart.note, "caption")}<script type="application/json">${data}</script></figure>`
  );
}
