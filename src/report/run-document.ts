import { basename, parse } from "node:path";
import { hasIncidents } from "../plan/incident-times.js";
import { ALL_BREAKDOWNS, BREAKDOWNS } from "../results/breakdown.js";
import { total } from "../results/codes.js";
import { knownCrowd } from "../results/figures.js";
import type { AdvisedCache } from "../results/lost-hits.js";
import { type MetricName } from "../results/metrics.js";
import type { Example, Figures, Result } from "../results/result.js";
import {
  formatBytes,
  formatCount,
  formatDuration,
  formatMs,
  formatNumber,
  formatPercent,
  formatPrecisely,
  plural,
} from "../support/format.js";
import { coverageNote } from "./coverage-notes.js";
import { PAGE, SUMMARY, verdictOf } from "./document.js";
import type { Block, Conclusion, ResultDocument, KeyFigure, Section } from "./document.js";
import { incidentCharts, percentileCharts, processCharts, trafficCharts } from "./html/run-charts.js";
import { lightLoad, steadyState, type PhasePair } from "./phase-pairs.js";
import {
  commandToRepeat,
  describeTarget,
  titleOn,
  formatStart,
  leadOf,
  nonStandardNote,
  type Lead,
  type ReportedRun,
} from "./reported-run.js";
import * as tables from "./run-tables.js";
import {
  adviceNotes,
  contentLossTable,
  expiredRepeatsNote,
  hitKindsNote,
  lostHitsTable,
} from "./shortfall.js";

const TERMS =
  "The offered hit ratio is what an infinite cache would get, and the offered rate is what polyrun tried to send. " +
  "Offload is the share that did not reach the origin.";
const MOST_OUTAGES_IN_SUMMARY = 10;
// prettier-ignore
const SUMMARY_COLUMNS: MetricName[] = [
  "seconds", "offeredRate", "achievedRate", "hitRatio", "offload", "mean", "p99", "errors",
];
// prettier-ignore
const PHASE_COLUMNS: MetricName[] = [
  "seconds", "requests", "offeredRate", "achievedRate", "hitRatio", "offeredHitRatio", "byteHitRatio", "offload", "mean", "p50", "p99",
  "errors",
];
// prettier-ignore
const ORIGIN_COLUMNS: MetricName[] = [
  "requests", "origin.requests", "origin.notModified", "offload", "bytes", "origin.bytes", "byteOffload",
];
const GROUP_SUMMARY: MetricName[] = [
  "requests",
  "hitRatio",
  "loggedHitRatio",
  "offeredHitRatio",
  "offload",
  "mean",
  "p99",
];
// prettier-ignore
const GROUP_COLUMNS: MetricName[] = [
  "requests", "hitRatio", "loggedHitRatio", "offeredHitRatio", "byteHitRatio", "offload", "bytes", "origin.bytes", "mean", "p50", "p99", "errors",
];

export function runDocument(run: ReportedRun): ResultDocument {
  const { result, log, target } = run;
  const { plan } = log;
  const lead = leadOf(run);
  const { coverage } = result;
  const cache = { kind: log.cacheOf(target), coverage };
  const against = result.run.targets[target];
  const thresholds = tables.thresholdTable(plan, result);
  const caption = tables.unmeasuredNote(result);
  return {
    title: titleOn(basename(result.run.workload), against),
    subtitle: `${against ? `Against ${describeTarget(against)}` : "Run"} on ${formatStart(result.run)}, for ${formatDuration(result.total.seconds)}`,
    conclusion: conclusionOf(run),
    sections: [
      {
        title: lead?.title ?? "No measured phase",
        intro: lead ? TERMS : undefined,
        blocks: [
          { figures: lead ? cachingFigures(lead.figures, cache) : [] },
          { figures: lead ? speedFigures(lead.figures) : [] },
          { note: coverage?.representative ? coverageNote(coverage) : undefined, only: PAGE },
          { warnings: result.warnings },
          { table: thresholds, only: PAGE },
        ],
      },
      ...(lead ? [shortfallSection(lead, cache), ...groupSections(lead)] : []),
      {
        title: "Incidents",
        blocks: hasIncidents(plan)
          ? [{ charts: () => incidentCharts(plan, result, log.timeline(target)) }]
          : [],
      },
      { title: "Over time", blocks: [{ charts: () => trafficCharts(result, log.timeline(target)) }] },
      {
        title: "Phases",
        blocks: [
          { table: tables.phaseTable(result, PHASE_COLUMNS), caption, only: PAGE },
          { table: tables.phaseTable(result, SUMMARY_COLUMNS), caption, only: SUMMARY },
        ],
      },
      {
        title: "At the origin",
        intro:
          "The origin counted these itself. Offload is the share of requests or bytes that did not reach it. " +
          "It is negative if the proxy asked the origin for more than the robots asked for.",
        blocks: result.phases.some(({ origin }) => origin)
          ? [{ table: tables.phaseTable(result, ORIGIN_COLUMNS), only: PAGE }]
          : [],
      },
      ...(lead && lead.figures.replies > 0 ? [headlineSection(lead, cache), timesSection(lead)] : []),
      { only: SUMMARY, blocks: tables.featureNotes(result).map((note) => ({ note })) },
      { title: "Flash crowd", blocks: [{ figures: crowdFigures(result) }] },
      { title: "TLS", intro: "Over the whole run.", blocks: [{ figures: tlsFigures(result.total) }] },
      pairSection("Steady state", steadyState(plan, result)),
      pairSection("Light load against peak", lightLoad(plan, result)),
      {
        title: "The proxy's process",
        intro: "The figures include its child processes. 100% CPU is one core kept busy.",
        blocks: [
          { table: tables.usageTable(result) },
          { charts: () => processCharts(result, log.timeline(target)) },
        ],
      },
      errorSection(result),
      { only: SUMMARY, blocks: [{ table: thresholds }] },
      reproduceSection(run),
    ],
  };
}

function conclusionOf(run: ReportedRun): Conclusion {
  const { verdict, reasons, total: whole, thresholds } = run.result;
  const replies = plural(whole.replies, "valid reply", "valid replies");
  const errors = plural(total(whole.errors), "error");
  // A page that was shared and a header that was rewritten must not look alike.
  const kinds = Object.entries(whole.violations).map(([code, count]) => `${formatCount(count)} ${code}`);
  const violations =
    plural(total(whole.violations), "violation") + (kinds.length > 0 ? ` (${kinds.join(", ")})` : "");
  const budget = `${formatPrecisely(run.log.plan.errorBudget * 100)}%`;
  const met = thresholds.length > 0 ? " Every threshold was met." : "";
  return {
    ...verdictOf(verdict),
    lines: [`${replies}, ${errors}, ${violations}`, ...reasons],
    banner: [
      ...(verdict === "passed"
        ? [`${replies} and ${errors}, within the error budget of ${budget}.${met}`]
        : reasons),
      ...(verdict === "invalid" ? ["The figures below do not describe the proxy."] : []),
    ],
    caveat: nonStandardNote(run),
  };
}

function headlineSection({ title, figures }: Lead, cache: AdvisedCache): Section {
  const rates = `${formatNumber(figures.achievedRate)} replies/s of ${formatNumber(figures.offeredRate)} offered`;
  const revalidated =
    figures.revalidated > 0 ? `; ${formatPercent(figures.revalidated / figures.gets)} revalidated` : "";
  const hits =
    `${hitRatioLabel(cache.coverage)} ${formatPercent(figures.hitRatio)} of ${formatPercent(figures.offeredHitRatio)} offered${loggedText(figures)}; ` +
    `byte hit ratio ${formatPercent(figures.byteHitRatio)}${revalidated}`;
  return {
    only: SUMMARY,
    blocks: [
      { note: `${title}: ${rates}`, tone: "strong" },
      { note: figures.hitRatio === null ? undefined : hits },
      ...offloadSentences(figures).map((note) => ({ note })),
      { note: cache.coverage?.representative ? coverageNote(cache.coverage) : undefined },
      { note: hitKindsNote(figures) },
      ...ALL_BREAKDOWNS.map((breakdown) => ({ table: tables.groupTable(figures, breakdown, GROUP_SUMMARY) })),
      { table: lostHitsTable(figures, cache) },
      ...adviceNotes(figures, cache).map((note) => ({ note })),
    ],
  };
}

function loggedText({ loggedHitRatio }: Figures): string {
  return loggedHitRatio === null ? "" : `, and ${formatPercent(loggedHitRatio)} in the log`;
}

function hitRatioLabel(coverage: Result["coverage"]): string {
  return coverage?.representative === false ? "Hit ratio (too short a run)" : "Hit ratio";
}

function offloadSentences({ origin, offload, byteOffload, requests, bytes }: Figures): string[] {
  if (!origin) return [];
  const confirmed = origin.notModified > 0 ? ` (${formatCount(origin.notModified)} got 304)` : "";
  return [
    `Offload ${formatPercent(offload)}: the origin saw ${plural(origin.requests, "request")} for ${formatCount(requests)} sent${confirmed}`,
    `Byte offload ${formatPercent(byteOffload)}: the origin sent ${formatBytes(origin.bytes)} for ${formatBytes(bytes)} delivered`,
  ];
}

function timesSection({ title, figures, stats }: Lead): Section {
  return {
    title: `${title}: times`,
    intro:
      "Response time runs from when a request was due, so it includes any wait for a connection. " +
      "So does the time to the first byte, which ends when the reply's headers arrive. " +
      "Service time runs from when the request left.",
    blocks: [
      { note: expiredRepeatsNote(figures), only: SUMMARY },
      { charts: () => percentileCharts(stats) },
      { table: tables.timesTable(figures) },
      { note: hitKindsNote(figures), only: PAGE },
    ],
  };
}

function cachingFigures(figures: Figures, { coverage }: AdvisedCache): KeyFigure[] {
  const { origin } = figures;
  const uncounted = "the origin's counts are not known";
  return [
    {
      label: hitRatioLabel(coverage),
      value: formatPercent(figures.hitRatio),
      detail: `${formatPercent(figures.offeredHitRatio)} offered${loggedText(figures)}`,
    },
    {
      label: "Byte hit ratio",
      value: formatPercent(figures.byteHitRatio),
      detail: `${formatBytes(figures.bytes)} delivered`,
    },
    {
      label: "Offload",
      value: formatPercent(figures.offload),
      detail: origin ? `${plural(origin.requests, "request")} reached the origin` : uncounted,
    },
    {
      label: "Byte offload",
      value: formatPercent(figures.byteOffload),
      detail: origin ? `the origin sent ${formatBytes(origin.bytes)}` : uncounted,
    },
  ];
}

function speedFigures(figures: Figures): KeyFigure[] {
  const { responseMs, firstByteMs, hitResponseMs, missResponseMs, serviceMs } = figures;
  const errors = total(figures.errors);
  return [
    {
      label: "Replies per second",
      value: formatNumber(figures.achievedRate),
      detail: `${formatNumber(figures.offeredRate)} offered`,
    },
    {
      label: "Mean response time",
      value: formatMs(responseMs.mean),
      detail:
        hitResponseMs.mean === null || missResponseMs.mean === null
          ? `median ${formatMs(responseMs.p50)}`
          : `hits ${formatMs(hitResponseMs.mean)}`,
    },
    {
      label: "p99 response time",
      value: formatMs(responseMs.p99),
      detail: `service time ${formatMs(serviceMs.p99)}`,
    },
    {
      label: "Mean time to first byte",
      value: formatMs(firstByteMs.mean),
      detail: `p99 ${formatMs(firstByteMs.p99)}`,
    },
    {
      label: "Errors",
      value: formatCount(errors),
      detail: `in ${plural(figures.requests, "request")}`,
      tone: errors > 0 ? "bad" : undefined,
    },
  ];
}

function shortfallSection({ title, figures }: Lead, cache: AdvisedCache): Section {
  return {
    title: `${title}: repeats that were not hits`,
    intro: `The cache got ${formatPercent(figures.hitRatio)} hits, of ${formatPercent(figures.offeredHitRatio)} offered.`,
    only: PAGE,
    blocks: [
      { table: lostHitsTable(figures, cache, { advice: true }) },
      { table: contentLossTable(figures) },
      { note: expiredRepeatsNote(figures) },
    ],
  };
}

function groupSections({ title, figures }: Lead): Section[] {
  return ALL_BREAKDOWNS.map((breakdown) => ({
    title: `${title}: each ${BREAKDOWNS[breakdown].noun}`,
    only: PAGE,
    blocks: [{ table: tables.groupTable(figures, breakdown, GROUP_COLUMNS) }],
  }));
}

function crowdFigures({ phases }: Result): KeyFigure[] {
  return phases.flatMap((phase) => {
    const crowd = knownCrowd(phase);
    if (!crowd) return [];
    const detail = `of ${plural(crowd.replies, "request")} for one object that was not yet cached; the best possible result is 1`;
    return { label: `Reached the origin in ${phase.name}`, value: formatCount(crowd.reachedOrigin), detail };
  });
}

function tlsFigures({ tls }: Figures): KeyFigure[] {
  if (!tls) return [];
  return [
    { label: "Handshakes", value: formatCount(tls.handshakes) },
    { label: "Resumed", value: formatPercent(tls.resumed / tls.handshakes) },
    { label: "Mean handshake time", value: formatMs(tls.handshakeMs.mean) },
    { label: "p99 handshake time", value: formatMs(tls.handshakeMs.p99) },
  ];
}

function pairSection(title: string, pair: PhasePair | undefined): Section {
  return {
    title,
    only: PAGE,
    blocks: pair ? [{ note: pair.conclusion, tone: pair.tone }, { table: pair.table }] : [],
  };
}

function errorSection(result: Result): Section {
  const codes = tables.codeTables(result.total);
  const examples = result.examples.toSorted((a, b) => a.code.localeCompare(b.code) || a.seconds - b.seconds);
  const outages = tables.outageTable(result);
  const moreOutages = outages.rows.length - MOST_OUTAGES_IN_SUMMARY;
  const listed = "These are the first few examples of each code, with their request and reply headers:";
  return {
    title: "Errors and violations",
    blocks: [
      ...codes.map((table) => ({ table })),
      { note: codes.length > 0 ? undefined : "There were none.", only: PAGE },
      { note: tables.otherOutcomesNote(result.total) },
      { table: outages, caption: "In an outage, requests failed and none succeeded.", only: PAGE },
      {
        table: { ...outages, rows: outages.rows.slice(0, MOST_OUTAGES_IN_SUMMARY) },
        caption: moreOutages > 0 ? `and ${plural(moreOutages, "more outage")}` : undefined,
        only: SUMMARY,
      },
      { note: examples.length > 0 ? listed : undefined, only: PAGE },
      ...examples.map((example) => exampleBlock(example)),
    ],
  };
}

/** `owner` names its target, where a page has several. */
export function exampleBlock(
  { code, phase, seconds, detail, request, reply }: Example,
  owner?: string,
): Block {
  return {
    summary: `${owner ? `${owner}: ` : ""}${code} in ${phase} at ${formatDuration(seconds)}: ${detail}`,
    code: `${request.trimEnd()}\n\n${reply?.trimEnd() ?? "(no reply)"}`,
  };
}

function reproduceSection({ result: { run }, sources }: ReportedRun): Section {
  const seeded = run.command.some((word) => /^--seed(=|$)/.test(word));
  const isMain = (name: string): number => Number([name, parse(name).name].includes(basename(run.workload)));
  const files = sources.toSorted((a, b) => isMain(b.name) - isMain(a.name) || a.name.localeCompare(b.name));
  return {
    title: "To reproduce",
    blocks: [
      { code: commandToRepeat(run) + (seeded ? "" : ` --seed ${run.seed}`) },
      {
        facts: [
          ["Workload", run.workload],
          ["Target", run.targets.map(describeTarget).join("; ")],
          ["Seed", String(run.seed)],
          ["URL space", run.urlSpace],
          ["Generator", `${plural(run.workers, "worker")}, ${run.transport} transport`],
          ["Versions", `polyrun ${run.versions.polyrun}, Node ${run.versions.node}, ${run.versions.os}`],
        ],
      },
      ...files.map(({ name, text }) => ({ summary: name, code: text })),
    ],
  };
}
