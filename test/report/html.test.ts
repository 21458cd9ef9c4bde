import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { junitXml } from "../../src/report/export/junit.js";
import { chartsOverTime, trafficCharts } from "../../src/report/html/run-charts.js";
import { renderPage } from "../../src/report/html/page.js";
import { sideBySideDocument } from "../../src/report/side-by-side.js";
import { reportedRun } from "../../src/report/reported-run.js";
import { figureColumns } from "../../src/report/table.js";
import { runReport } from "../support/documents.js";
import { scratch } from "../support/cli.js";
import { interval, journalOf, logOf, planOf, started, times } from "../support/journal.js";
import { findTool } from "../support/tools.js";

const executablePath = findTool("chromium");
const MARKUP = `</script><!--<img src="missing.png">&amp;'`;

const content = { hits: times(1600), misses: times(400, 300), errors: { "error-status": 100 } };
const example = {
  code: "error-status",
  phase: "top2",
  seconds: 12,
  detail: MARKUP,
  request: "GET /",
  reply: MARKUP,
};
const extra = [
  { type: "example", target: 0, example },
  { type: "warning", message: `${MARKUP}\0\ud800` },
];
const log = logOf(
  planOf([MARKUP, "top2"]),
  journalOf([content, content], extra, started({ command: [MARKUP] })),
);
const run = reportedRun(log, [{ name: MARKUP, text: MARKUP }]);

it("charts of rates and ratios end with the load, and those of times and errors with the last reply", () => {
  const stragglers = interval(10, 12, 0, { misses: [5000], errors: { timeout: 1 } });
  const { log, result } = reportedRun(logOf(planOf(), journalOf([content], [stragglers])));
  const timeline = log.timeline();
  const ends = (charts) => charts.map(({ series }) => series[0].points.at(-1)[0]);
  expect(ends(trafficCharts(result, timeline))).toEqual([5, 5, 5, 11, 11, 11]);
  expect(ends(chartsOverTime([{ label: "a", timeline, result }])).slice(0, 7)).toEqual([
    5, 5, 5, 5, 11, 11, 11,
  ]);
});

it("the command that repeats a run does not name the folder that it has filled", () => {
  const start = started({ command: ["site.pg", "--out", "first", "--peak", "5"] });
  const page = runReport(reportedRun(logOf(planOf(), journalOf([content], [], start))));
  expect(page).toContain("polyrun site.pg --peak 5 --seed 7");
});

describe.skipIf(!executablePath)("in Chromium", () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath });
  });
  afterAll(() => browser?.close());

  /** Any console message, page error or request beyond the file itself fails the test. */
  async function show(html, width = 1200) {
    const url = pathToFileURL(join(scratch({ "page.html": html }), "page.html")).href;
    const page = await browser.newPage({ viewport: { width, height: 800 } });
    const troubles = [];
    page.on("console", (message) => troubles.push(message.text()));
    page.on("pageerror", (error) => troubles.push(error.message));
    page.on("request", (request) => request.url() !== url && troubles.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(troubles).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  /** The legend of a chart, with the pointer at a share of its width. */
  async function legendAt(page, title, share) {
    const figure = page.locator("figure", { has: page.getByText(title, { exact: true }) });
    const { width } = await figure.locator(".u-over").boundingBox();
    await figure.locator(".u-over").hover({ position: { x: width * share, y: 20 } });
    const cells = figure.locator(".u-legend tr:not(.edge) > *");
    return async () => (await cells.allTextContents()).join(" ");
  }

  it("a chart is saved as an image of one size, whatever the window's", async () => {
    const page = await show(runReport(run), 380);
    const figure = page.locator("figure").first();
    const [download] = await Promise.all([page.waitForEvent("download"), figure.getByRole("button").click()]);
    const png = readFileSync(await download.path());
    expect([download.suggestedFilename(), png.readUInt32BE(16)]).toEqual(["requests-per-second.png", 976]);
    const blueRightOfWindow = await page.evaluate(async (source) => {
      const image = Object.assign(new Image(), { src: `data:image/png;base64,${source}` });
      await image.decode();
      const ctx = new OffscreenCanvas(image.width, image.height).getContext("2d");
      ctx.drawImage(image, 0, 0);
      const { data } = ctx.getImageData(500, 60, 400, 350);
      return data.filter((red, at) => at % 4 === 0 && Math.abs(data[at + 2] - red) > 100).length;
    }, png.toString("base64"));
    expect(blueRightOfWindow).toBeGreaterThan(100);
    await expect.poll(async () => (await figure.locator("canvas").boundingBox()).width).toBeLessThan(380);
  });

  it("a run's report leads with the verdict, draws its charts and keeps text as text", async () => {
    const page = await show(runReport(run));
    expect(await page.locator("main > :first-child").innerText()).toMatch(/^Failed\s+The error budget of 3%/);
    expect(await page.locator("section").first().innerText()).toMatch(/Hit ratio\s+80.0%/);
    expect(await page.locator("h2").allInnerTexts()).toEqual([
      "Phase top2",
      "Over time",
      "Phases",
      "Phase top2: times",
      "Steady state",
      "Errors and violations",
      "To reproduce",
    ]);
    expect([await page.locator("canvas").count(), await page.locator("img").count()]).toEqual([7, 0]);
    expect(await page.locator("details code").allTextContents()).toEqual([`GET /\n\n${MARKUP}`, MARKUP]);
    await expect
      .poll(await legendAt(page, "Requests per second", 0.75))
      .toMatch(/15 s, top2 achieved 200 offered 210/);
    await expect
      .poll(await legendAt(page, "Hits and misses", 0.5))
      .toMatch(/all replies 300 ms hits 1 ms misses 300 ms/);
  });

  it("pages fit a phone, even of a run with no figures", async () => {
    const empty = reportedRun(logOf(planOf(), [started()]));
    const pages = [
      runReport(run),
      runReport(empty),
      renderPage(sideBySideDocument([run, empty].map((side) => ({ ...side, name: MARKUP })))),
    ];
    for (const html of pages) {
      const page = await show(html, 360);
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    }
  });

  it("a phone shows sentences and commands whole, and figures beside a long name", async () => {
    const sentence = "The key holds `utm_source`, which the origin ignores, so leave it out of the key.";
    const columns = figureColumns("cause", "count", "points of hit ratio");
    const blocks = [
      {
        table: {
          columns: [...columns, { title: "advice", prose: true }],
          rows: [["parameters in the key", "39", "13.3", sentence]],
        },
      },
      { table: { columns, rows: [[`/${"catalog/".repeat(12)}`, "39", "13.3"]] } },
      { commands: [`polyrun ${"--set page.size=4KB ".repeat(9)}`] },
    ];
    const page = await show(renderPage({ title: "Phone", sections: [{ blocks }] }), 375);
    const hidden = await page
      .locator(".table, pre")
      .evaluateAll((boxes) => boxes.map((box) => box.scrollWidth - box.clientWidth));
    expect(hidden).toEqual([0, 0, 0]);
    expect(await page.locator("td code").allTextContents()).toEqual(["utm_source"]);
  });

  it("charts take log axes, spreads, gaps, lone points and unequal x values", async () => {
    const series = [
      {
        label: "lru",
        style: "marked",
        points: [
          [2 ** 30, 0.7, 0.6, 0.8],
          [2 ** 20, 0.2, 0.1, 0.3],
          [0, 0],
        ],
      },
      {
        label: "fifo",
        style: "dots",
        points: [
          [2 ** 22, null],
          [2 ** 25, 0.4],
        ],
      },
    ];
    const charts = [
      { title: "Sizes", x: { unit: "bytes", log: true }, y: { unit: "ratio" }, series },
      {
        title: "One",
        x: { unit: "number" },
        y: { unit: "ms", log: true },
        series: [{ label: "a", points: [[5, 3]] }],
      },
      {
        title: "Zero",
        x: { unit: "number" },
        y: { unit: "ms", log: true },
        series: [{ label: "a", points: [[5, 0]] }],
      },
    ];
    const page = await show(
      renderPage({ title: "Charts", sections: [{ title: "All", blocks: [{ charts: () => charts }] }] }),
    );
    await expect.poll(await legendAt(page, "Sizes", 0.98)).toMatch(/1 GB lru 70% \(60% to 80%\) fifo -/);
    await expect.poll(await legendAt(page, "One", 0.5)).toMatch(/5 a 3 ms/);
  });

  it("JUnit XML parses, whatever text it holds", async () => {
    const xml = junitXml([{ name: MARKUP, plan: log.plan, result: run.result }]);
    const page = await show("<p>");
    const found = await page.evaluate((text) => {
      const root = new globalThis.DOMParser().parseFromString(text, "text/xml");
      return [
        root.querySelector("parsererror")?.textContent,
        root.querySelector("testsuite").getAttribute("name"),
      ];
    }, xml);
    expect(found).toEqual([undefined, MARKUP]);
  });
});
