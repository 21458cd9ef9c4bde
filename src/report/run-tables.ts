// The tables and sentences about one run that documents are made of.
import type { Plan } from "../plan/plan.js";
import { BREAKDOWNS, distinctGroups } from "../results/breakdown.js";
import { ERRORS, UNSENT, VIOLATIONS, type Counts } from "../results/codes.js";
import { knownCrowd } from "../results/figures.js";
import { STATISTICS } from "../results/latency.js";
import { metricNamed, type MetricName } from "../results/metrics.js";
import { WHOLE_RUN, type Figures, type Latency, type Result } from "../results/result.js";
import { formatMeasured } from "../results/thresholds.js";
import { isWrongReply } from "../results/wrong-replies.js";
import {
  formatBytes,
  formatCount,
  formatDuration,
  formatMs,
  formatPercent,
  plural,
} from "../support/format.js";
import { incidentNotes } from "./incident-notes.js";
import { figureColumns, type Cell, type Table, type Tone } from "./table.js";
import type { Breakdown } from "../results/stats.js";

export function unmeasuredNote({ phases }: Result): string | undefined {
  return phases.some(({ measured }) => !measured) ? "A phase in parentheses is not measured." : undefined;
}

/** The columns of some metrics. A narrow terminal may leave out the `optional` one. */
export function metricColumns(names: MetricName[], optional?: MetricName): Table["columns"] {
  return names.map((name) => ({ title: metricNamed(name).title, optional: name === optional }));
}

export function metricCells(names: MetricName[], figures: Figures | null, tone?: Tone): Cell[] {
  return names.map((name) => {
    const value = figures && metricNamed(name).of(figures);
    return { text: metricNamed(name).format(value), tone: name === "errors" && value ? "bad" : tone };
  });
}

export function phaseTable(result: Result, names: MetricName[]): Table {
  const row = (text: string, figures: Figures, tone?: Tone): Cell[] => [
    { text, tone },
    ...metricCells(names, figures, tone),
  ];
  const rows = result.phases.map((phase) => {
    if (!phase.measured) return row(`(${phase.name})`, phase, "muted");
    return row(phase.name, phase, phase.name === result.headline ? "strong" : undefined);
  });
  if (rows.length !== 1) rows.push(row(WHOLE_RUN, result.total));
  return { columns: [...figureColumns("phase"), ...metricColumns(names, "seconds")], rows };
}

/** A row for each group. It has none if there is only one. */
export function groupTable(figures: Figures, breakdown: Breakdown, wanted: MetricName[]): Table {
  const names = wanted.filter((name) => name !== "loggedHitRatio" || figures.loggedHitRatio !== null);
  return {
    columns: [...figureColumns(BREAKDOWNS[breakdown].noun), ...metricColumns(names, "mean")],
    rows: distinctGroups(figures, breakdown).map((group) => [
      group.name,
      ...metricCells(names, group.figures as Figures),
    ]),
  };
}

export function timesTable(figures: Figures): Table {
  const times: [string, Latency | undefined][] = [
    ["response time", figures.responseMs],
    ["  of hits", figures.hitResponseMs],
    ["  of joined hits", figures.joinedResponseMs],
    ["  of misses", figures.missResponseMs],
    ["  with failures", figures.withFailures?.response],
    ["first byte", figures.firstByteMs],
    ["service time", figures.serviceMs],
    ["queueing", figures.queueMs],
    ["TLS handshake", figures.tls?.handshakeMs],
    ["polyrun's lag", figures.lagMs],
  ];
  return {
    columns: figureColumns("", ...STATISTICS.map((name) => (name === "p999" ? "p99.9" : name))),
    rows: times.flatMap(([name, latency], at) =>
      latency && (at === 0 || latency.mean !== null)
        ? [[name, ...STATISTICS.map((of) => formatMs(latency[of]))]]
        : [],
    ),
  };
}

/** Sentences on TLS and the flash crowd, where the run had them. */
export function featureNotes(result: Result): string[] {
  const { tls } = result.total;
  const notes = result.phases.flatMap((phase) => {
    const crowd = knownCrowd(phase);
    if (!crowd) return [];
    const reached = `${formatCount(crowd.reachedOrigin)} of ${plural(crowd.replies, "request")}`;
    return `Flash crowd in ${phase.name}: ${reached} reached the origin.`;
  });
  notes.push(...incidentNotes(result));
  if (!tls) return notes;
  const resumed = formatPercent(tls.resumed / tls.handshakes);
  const { mean, p99 } = tls.handshakeMs;
  const times = `mean ${formatMs(mean)}, p99 ${formatMs(p99)}`;
  return [...notes, `TLS: ${plural(tls.handshakes, "handshake")} in the run, ${resumed} resumed; ${times}.`];
}

/** What became of the requests that are neither valid replies nor errors. */
export function otherOutcomesNote({ aborts, retries, unfinished }: Figures): string | undefined {
  const parts = [
    aborts > 0 && `${plural(aborts, "abort")} that the workload ordered`,
    retries > 0 &&
      `${plural(retries, "resend")} after an idle connection closed or an HTTP/2 stream was refused`,
    unfinished > 0 && `${plural(unfinished, "request")} still open at the stop`,
  ].filter(Boolean);
  return parts.length > 0 ? `Not errors: ${parts.join("; ")}.` : undefined;
}

/** Errors, violations and unsent requests by code; a kind with none has no table. */
export function codeTables({ errors, violations, unsent }: Figures): Table[] {
  const table = (
    title: string,
    counts: Counts<string>,
    meanings: Record<string, string>,
    tone: Tone,
  ): Table => ({
    columns: [...figureColumns(title, "count"), { title: "meaning", align: "left", prose: true }],
    rows: Object.entries(counts)
      .filter(([, count]) => count)
      .sort(([, a = 0], [, b = 0]) => b - a)
      .map(([code, count = 0]) => [
        { text: code, tone: isWrongReply(code) ? "bad" : tone },
        formatCount(count),
        Object.hasOwn(meanings, code) ? meanings[code]! : "",
      ]),
  });
  return [
    table("error", errors, ERRORS, "bad"),
    table("violation", violations, VIOLATIONS, "warning"),
    table("not sent", unsent, UNSENT, "warning"),
  ].filter(({ rows }) => rows.length > 0);
}

export function outageTable({ outages, phases }: Result): Table {
  return {
    columns: figureColumns("outage at", "phase", "lasted", "errors"),
    rows: outages.map(({ startSeconds, seconds, errors }) => [
      formatDuration(startSeconds),
      phases.findLast((phase) => phase.startSeconds <= startSeconds)?.name ?? "",
      formatDuration(seconds),
      formatCount(errors),
    ]),
  };
}

export function thresholdTable(plan: Plan, { thresholds }: Result): Table {
  return {
    columns: [...figureColumns("threshold", "phase", "measured"), { title: "", align: "left" }],
    rows: thresholds.map((threshold) => [
      threshold.threshold,
      threshold.phase,
      formatMeasured(plan, threshold),
      threshold.passed ? { text: "met", tone: "good" } : { text: "not met", tone: "bad" },
    ]),
  };
}

/** What the process named by --watch-pid used. */
export function usageTable({ phases }: Result): Table {
  return {
    columns: figureColumns("watched in", "CPU", "CPU/reply", "memory", "disk read/s", "disk write/s"),
    rows: phases.flatMap(({ name, watched, achievedRate }) => {
      if (!watched) return [];
      const perReply = achievedRate ? (watched.cpu * 1000) / achievedRate : null;
      const sizes = [watched.memoryBytes, watched.diskReadBytesPerSecond, watched.diskWriteBytesPerSecond];
      return [[name, formatPercent(watched.cpu), formatMs(perReply), ...sizes.map(formatBytes)]];
    }),
  };
}
