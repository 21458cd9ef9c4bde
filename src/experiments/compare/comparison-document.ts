import { basename } from "node:path";
import { coverageNotes } from "../../report/coverage-notes.js";
import { PAGE, SUMMARY, verdictOf, type ResultDocument, type KeyFigure } from "../../report/document.js";
import type { Chart, Point } from "../../report/html/chart.js";
import { chartsOverTime, percentileChart, TIME_AXIS, type Side } from "../../report/html/run-charts.js";
import {
  commandToRepeat,
  describeTarget,
  formatStart,
  nonStandardNote,
  reportedRun,
} from "../../report/reported-run.js";
import { exampleBlock } from "../../report/run-document.js";
import type { RunLog } from "../../results/run-log.js";
import { formatDuration, formatPercent, plural } from "../../support/format.js";
import type { ComparedProxy, Comparison } from "./comparison.js";
import * as tables from "./comparison-tables.js";

export function comparisonDocument(comparison: Comparison, log: RunLog): ResultDocument {
  const { verdict, reasons, run, reference, proxies, warnings } = comparison;
  const { requests, seconds } = reference.result.total;
  const scope = `${plural(proxies.length, "proxy", "proxies")} compared on ${plural(requests, "request")}`;
  const shortest = proxies.find(({ result }) => result.coverage?.representative === false);
  const difference = tables.differencePart(comparison);
  const times = tables.timesPart(comparison, "Response time", "responseMs");
  const firstByte = tables.timesPart(comparison, "Time to first byte", "firstByteMs");
  const caching = tables.cachingPart(comparison);
  const logged = tables.loggedPart(comparison);
  const correctness = tables.correctnessPart(comparison);
  const collector = tables.collectorPart(comparison);
  return {
    title: proxies.map(({ name }) => name).join(", "),
    subtitle: `Compared on ${basename(run.workload)}, ${formatStart(run)}, for ${formatDuration(seconds)}`,
    conclusion: {
      ...verdictOf(verdict),
      lines: [scope, ...reasons],
      banner: [`${scope}.`, ...reasons],
      caveat: nonStandardNote({ ...reportedRun(log), result: (shortest ?? proxies[0] ?? reference).result }),
    },
    sections: [
      {
        title: difference.title,
        intro:
          "Each request went to every proxy, and straight to the origin, at the same moment. Negative is faster.",
        blocks: [
          { figures: proxies.map((proxy) => figureOf(proxy, comparison)) },
          { ...difference, only: PAGE },
          { warnings },
        ],
      },
      { title: times.title, blocks: [{ charts: () => distributionCharts(comparison, log) }, times] },
      { title: firstByte.title, blocks: [firstByte, { ...difference, only: SUMMARY }] },
      {
        title: caching.title,
        intro:
          "Upstream is the body bytes that a proxy fetched from the origin. Offload is the share of requests or bytes that it spared the origin.",
        blocks: [
          caching,
          ...coverageNotes(proxies.map(({ name, result }) => [name, result.coverage])).map((note) => ({
            note,
          })),
        ],
      },
      { title: logged.title, blocks: [logged] },
      {
        title: correctness.title,
        intro: "Every request is in requests.csv, beside this page.",
        blocks: [
          correctness,
          ...tables.detailTables(comparison, log.plan).map((table) => ({ table })),
          { note: tables.untestedNote(comparison) },
          ...[reference, ...proxies].flatMap(({ name, result }) =>
            result.examples.map((example) => exampleBlock(example, name)),
          ),
        ],
      },
      { title: collector.title, blocks: [collector] },
      { title: "Over time", blocks: [{ charts: () => timeCharts(comparison, log) }] },
      {
        title: "To reproduce",
        blocks: [
          { code: commandToRepeat(run) },
          { facts: run.targets.map((to) => [to.name, describeTarget(to)]) },
        ],
      },
    ],
  };
}

function figureOf(proxy: ComparedProxy, comparison: Comparison): KeyFigure {
  const offload = proxy.origin ? `; offload ${formatPercent(proxy.offload)}` : "";
  return {
    label: proxy.name,
    value: tables.signedMs(proxy.difference.meanMs),
    detail: `${tables.leaningOf(proxy, comparison).text}; hits ${formatPercent(proxy.hitRatio)}${offload}`,
    tone: proxy.result.verdict === "failed" ? "bad" : undefined,
  };
}

/** A line for each target, in the same colour on every chart. */
function sidesOf({ reference, proxies }: Comparison): Side[] {
  return [reference, ...proxies].map(({ name }, target) => ({
    label: name,
    color: target === 0 ? "muted" : target - 1,
    style: target === 0 ? "dashed" : "line",
  }));
}

function distributionCharts(comparison: Comparison, log: RunLog): Chart[] {
  const targets = [comparison.reference, ...comparison.proxies];
  const shares = sidesOf(comparison).map((side, target) => ({
    ...side,
    points: targets[target]!.cdf.map(({ ms, ratio }): Point => [ms, ratio]),
  }));
  const tails = sidesOf(comparison).map((side, target) => ({
    ...side,
    times: log.statsOf(comparison.phase, target).timings.response,
  }));
  return [
    { title: "Share of replies within a time", x: TIME_AXIS, y: { unit: "ratio", max: 1 }, series: shares },
    percentileChart("The slowest replies", tails),
  ];
}

function timeCharts(comparison: Comparison, log: RunLog): Chart[] {
  const sides = sidesOf(comparison).map((side, target) => ({
    ...side,
    result: comparison.reference.result,
    // The reference has no offload, and the watched process that its timeline carries is the proxy's.
    timeline: log
      .timeline(target)
      .map((point) => (target === 0 ? { ...point, watched: null, offload: null, byteOffload: null } : point)),
  }));
  return chartsOverTime(sides);
}
