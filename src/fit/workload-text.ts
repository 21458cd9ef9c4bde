// A fitted workload as PGL. Only numbers come from the log; every word is from this file or CONTENT_KINDS.
import { requestsOf } from "../plan/cohorts.js";
import { weightedMean } from "../plan/moments.js";
import type { Weighted } from "../plan/plan.js";
import { formatBytes, formatCount, formatDuration, formatNumber, plural } from "../support/format.js";
import { groupBy, maxBy } from "../support/lists.js";
import { sumOf } from "../support/statistics.js";
import type { FittedCohort } from "./cohort-survey.js";
import { CONTENT_KINDS } from "./content-kinds.js";
import type { Stretch } from "./rate-course.js";

const WIDTH = 120;
const NOTABLE_SHARE = 0.01;
const SHORTEST_PACED_SECONDS = 5;

/** By their significant digits. To make one takes far longer than to use it. */
const numberFormats: Intl.NumberFormat[] = [];
const digits = (value: number, count: number): string =>
  (numberFormats[count] ??= new Intl.NumberFormat("en-US", {
    maximumSignificantDigits: count,
    useGrouping: false,
  })).format(value);
/** A whole number beyond 32 bits must be written as a fraction. */
const float = (value: number, count: number): string => digits(value, count).replace(/^\d{10,}$/, "$&.0");
const percent = (share: number, count = 3): string => `${digits(share * 100, count)}%`;

function size(bytes: number): string {
  if (bytes < 1000) return `${Math.round(bytes)}Byte`;
  return bytes < 1000 * 1024 ? `${digits(bytes / 1024, 3)}KB` : `${digits(bytes / 2 ** 20, 3)}MB`;
}

/** The heaviest item has no weight, and so takes what the rounding of the others leaves. */
function list<T>(choices: Weighted<T>[], show: (value: T) => string): string {
  const heaviest = maxBy(choices, ({ weight }) => weight);
  const items = choices.map(
    (choice) => show(choice.value) + (choice === heaviest ? "" : `: ${percent(choice.weight)}`),
  );
  return `[${items.join(", ")}]`;
}

/** Fills lines with parts. The lines after the first are indented. */
function filled(parts: string[], indent = "    "): string {
  const lines: string[] = [];
  for (const part of parts) {
    if (lines.length > 0 && lines.at(-1)!.length + part.length < WIDTH) lines.push(`${lines.pop()!} ${part}`);
    else lines.push(lines.length > 0 ? indent + part : part);
  }
  return lines.join("\n");
}

const named = (names: string[]): string[] =>
  names.map((name, at) => (at < names.length - 1 ? `${name},` : name));
const contentName = (kind: number, { cachable, keeping: { lifetime, staleWindow } }: FittedCohort): string =>
  `${cachable ? "" : "uncachable_"}${CONTENT_KINDS[kind]!.name}${lifetime < Infinity ? `_${lifetime}s` : ""}${staleWindow > 0 ? `_${staleWindow}s` : ""}`;
const paced = (field: string, seconds: number): string =>
  `${field} = const(${float(seconds, 10)}sec / pace);`;
const mean = (choices: Weighted<number>[]): number => weightedMean(choices, (value) => value);

function cohortText(cohort: FittedCohort, name: string): string {
  const { objects, contents, sizes, requests, activity, spans, starts, ages, gaps, methods } = cohort;
  const fields = [
    `objects = ${objects}`,
    mean(requests) > 1 && `requests = ${list(requests, (count) => digits(count, 4))}`,
    `sizes = ${list(sizes, size)}`,
    `contents = ${list(contents, (kind) => contentName(kind, cohort))}`,
    activity.length > 0 && `activity = ${list(activity, percent)}`,
    mean(requests) > 1 && `spans = ${list(spans, (span) => percent(span, 4))}`,
    starts.length > 0 && `starts = ${list(starts, percent)}`,
    ages.length > 0 && `ages = ${list(ages, percent)}`,
    gaps.length > 0 && `gaps = ${list(gaps, (gap) => digits(gap, 3))}`,
    methods.some(({ value }) => value !== "GET") &&
      `req_methods = ${list(methods, (method) => `"${method}"`)}`,
  ];
  return filled([`Cohort ${name} = {`, ...fields.flatMap((field) => (field ? `${field};` : [])), "};"]);
}

const SECTIONS: { stem: string; title: string; holds(cohort: FittedCohort): boolean }[] = [
  {
    stem: "repeated",
    title: "Cachable objects that are asked for again, the most popular first",
    holds: ({ cachable, requests }) => cachable && mean(requests) > 1,
  },
  {
    stem: "once",
    title: "Cachable objects that are asked for once",
    holds: ({ cachable, requests }) => cachable && mean(requests) <= 1,
  },
  { stem: "passing", title: "Requests that bypass the cache", holds: ({ cachable }) => !cachable },
];

function cohortsText(cohorts: FittedCohort[], total: number): string[] {
  const sorted = cohorts.toSorted(
    (a, b) => mean(b.requests) - mean(a.requests) || mean(a.activity) - mean(b.activity),
  );
  const names: string[] = [];
  const sections = SECTIONS.flatMap(({ stem, title, holds }) => {
    const own = sorted.filter(holds);
    if (own.length === 0) return [];
    const objects = sumOf(own, (cohort) => cohort.objects);
    const requests = sumOf(own, (cohort) => requestsOf(cohort));
    const texts = own.map((cohort, at) => {
      names.push(`${stem}${at + 1}`);
      return cohortText(cohort, names.at(-1)!);
    });
    return [
      `// ${title}: ${plural(objects, "object")}, ${percent(requests / total)} of the requests.`,
      ...texts,
      "",
    ];
  });
  return [...sections, filled(["Cohort[] fitted = [", ...named(names), "];"])];
}

function contentsText(cohorts: FittedCohort[], total: number): { lines: string[]; shares: string } {
  const cachableFirst = cohorts.toSorted((a, b) => Number(b.cachable) - Number(a.cachable));
  const alike = groupBy(cachableFirst, (cohort) => contentName(0, cohort));
  const used = [...alike.values()].flatMap((group) =>
    CONTENT_KINDS.flatMap(({ type, extension }, kind) => {
      let [requests, bytes] = [0, 0];
      for (const cohort of group) {
        const own = requestsOf(cohort) * weightedMean(cohort.contents, (value) => Number(value === kind));
        requests += own;
        bytes += own * mean(cohort.sizes);
      }
      if (requests === 0) return [];
      const name = contentName(kind, group[0]!);
      const { cachable, keeping } = group[0]!;
      const line = filled([
        `Content ${name} = {`,
        `kind = "${name}";`,
        `cachable = ${cachable ? 100 : 0}%;`,
        ...(keeping.lifetime < Infinity ? [paced("max_age", keeping.lifetime)] : []),
        ...(keeping.staleWindow > 0 ? [paced("stale_while_revalidate", keeping.staleWindow)] : []),
        `size = const(${size(bytes / requests)});`,
        `mime = { type = "${type}";${extension && ` extensions = [ "${extension}" ];`} };`,
        "};",
      ]);
      return { value: name, weight: requests / total, line };
    }),
  );
  return {
    lines: used.map(({ line }) => line),
    shares: filled(`contents = ${list(used, (name) => name)};`.split(/(?<=,) /), "        "),
  };
}

function phasesText(course: Stretch[], seconds: number, peak: number): string[] {
  const busiest = maxBy(course, ({ requests }) => requests);
  const phases = course.map((stretch, at) => {
    const load = `load_factor_beg = ${percent(stretch.requests / stretch.seconds / peak, 5)};`;
    const goal = `goal.duration = length * ${percent(stretch.seconds / seconds, 5)};`;
    return `Phase part${at + 1} = { name = "part${at + 1}"; ${goal} ${load}${stretch === busiest ? " primary = true;" : ""} };`;
  });
  return [...phases, filled(["schedule(", ...named(course.map((_, at) => `part${at + 1}`)), ");"])];
}

/** Refuses a pace at which rounding to whole seconds would change the lifetime of a notable share of the requests. */
function paceLimit(cohorts: FittedCohort[], total: number, seconds: number): string {
  const termOf = ({ keeping }: FittedCohort): number => keeping.lifetime + keeping.staleWindow;
  const repeated = cohorts.filter((cohort) => SECTIONS[0]!.holds(cohort) && termOf(cohort) < seconds);
  let requests = 0;
  const shortest = repeated
    .sort((a, b) => termOf(a) - termOf(b))
    .find((cohort) => (requests += requestsOf(cohort)) > total * NOTABLE_SHARE);
  if (!shortest) return "";
  const most = Math.max(1, Math.floor(termOf(shortest) / SHORTEST_PACED_SECONDS));
  return `\nrequire(pace <= ${most}, "HTTP counts whole seconds, so a pace above ${most} would distort the lifetime of ${termOf(shortest)} s, and the hit ratio with it. For more load, use --scale");`;
}

/** `verdict` is what the check found, as sentences for the opening comment. */
export function workloadText(cohorts: FittedCohort[], course: Stretch[], verdict: string[]): string {
  const requests = sumOf(course, (stretch) => stretch.requests);
  const seconds = sumOf(course, (stretch) => stretch.seconds);
  const peak = Math.max(...course.map((stretch) => stretch.requests / stretch.seconds));
  const stored = cohorts.filter(({ cachable }) => cachable);
  const objects = sumOf(stored, (cohort) => cohort.objects);
  const bytes = sumOf(stored, (cohort) => cohort.objects * mean(cohort.sizes));
  const contents = contentsText(cohorts, requests);
  const summary =
    `The log had ${plural(requests, "request")} in ${formatDuration(seconds)}, or ${formatNumber(requests / seconds)} a second. ` +
    `It asked for ${formatCount(objects)} cachable objects, with ${formatBytes(bytes)} in all.`;
  return `// A workload that polyrun fitted to a log. It holds figures only: no URL, host, address, date or other text of the log.
${[summary, ...verdict].map((text) => filled(["//", ...text.split(" ")], "// ")).join("\n")}

param float pace = 1;        // plays the same requests so many times faster
param float scale = 1;       // multiplies the number of objects, and with it the rate and the cache that is needed
param float size_scale = 1;  // multiplies the size of each object
require(pace > 0 && scale > 0, "the pace and the scale must be above 0");${paceLimit(cohorts, requests, seconds)}
param rate peak = pace * scale * ${float(peak, 6)}/sec;  // requests per second in the busiest phase
param time length = ${float(seconds, 7)}sec / pace;  // how long the run lasts; all phases stretch alike
param time server_delay = 0sec;  // how long the origin takes over each reply

// The kinds of content, recognised by the endings of the URLs. The sizes here are means; the cohorts give the real ones.
// A content has max_age if the log shows a lifetime. Without it, nothing expires.
${contents.lines.join("\n")}

// A cohort is a group of objects that are requested in a similar way. The requests of all cohorts make up one round, as long as the log.
//   requests  how often one object is asked for
//   activity  how the cohort's requests are spread over the round: [20%: 90%, 100%] puts 90% in the first fifth
//   spans     the share of the cohort's requests that pass between an object's first request and its last
//   starts    how first requests are spread, in the same form
//   ages      how an object's requests are spread over its span, in the same form
//   gaps      the relative lengths of the gaps between its requests; without it, they fall at random
// In a list, the item with no weight takes the rest.

${cohortsText(cohorts, requests).join("\n")}

Server site = {
    kind = "fitted site";
    addresses = [ '127.0.0.1:18080' ];
    ${contents.shares}
    xact_think = const(server_delay);
    pconn_use_lmt = const(1000);
};

Robot clients = {
    kind = "fitted clients";
    addresses = [ '127.0.0.1' ];
    origins = site.addresses;
    req_rate = peak;
    catalog = { cohorts = fitted; scale = scale; size_scale = size_scale; };
    pconn_use_lmt = const(1000);
};

// The rate over time. The primary phase has the most requests; to compare a run with the log, read its total.
${phasesText(course, seconds, peak).join("\n")}
use(site, clients);
`;
}
