import chalk from "chalk";
import { estimate, type Estimate } from "../../plan/estimate.js";
import { fullRate } from "../../plan/flow.js";
import { hasGoal } from "../../plan/goals.js";
import { hasIncidents } from "../../plan/incident-times.js";
import { crowdRequests } from "../../plan/incidents.js";
import type { ContentPlan, PhasePlan, Plan, Ramp } from "../../plan/plan.js";
import type { OfferCounts, PlayedOffer } from "../../results/simulation-result.js";
import {
  formatBytes,
  formatCount,
  formatDuration,
  formatNumber,
  formatPercent,
  plural,
} from "../../support/format.js";
import { sumOf } from "../../support/statistics.js";
import { renderTable, terminalWidth, wrapWords } from "../../support/table.js";
import { oneLine } from "../../support/text.js";
import { shrunkPlanNotes } from "../duration-note.js";

const COLUMNS = [
  { title: "phase", align: "left" as const },
  { title: "goal", align: "left" as const },
  ...["req/s", "recurrence", "duration", "offered hits"].map((title) => ({ title })),
];

const LABEL_WIDTH = 19;
const UPPER_BOUND =
  "Apart from chance, this is an upper bound: it counts every cachable repeat as a hit, even if the object has expired, or no " +
  "robot has fetched it or its variant yet. `polyrun simulate` gives the exact figure.";
const SESSIONS =
  "The rates above hold while every robot is busy. The duration and the requests allow for idle periods.";
const ASSUMPTION = "Estimates assume a cache that stores every cachable object and adds no delay.";

/** A plan as people read it: its phases, and what the run will need and give. `repeatsHit` is `repeatsAlwaysHit(plan)`. */
export function describePlan(
  plan: Plan,
  name: string,
  repeatsHit: boolean,
  played: PlayedOffer | null = null,
): string {
  const { phases, total } = estimate(plan);
  if (played?.hasHits)
    phases.forEach((phase, at) => (phase.offeredHitRatio = hitRatioOf(played.phases[at]!)));
  const isBound = (ratio: number | null): boolean =>
    !repeatsHit && !played?.hasHits && ratio !== null && ratio > 0;
  const offered = (ratio: number | null): string =>
    `${isBound(ratio) ? "up to " : ""}${formatPercent(ratio)}`;
  const hasCatalog = plan.robots.some(({ catalog }) => catalog);
  const rows = plan.phases.map((phase, at) => [
    phase.headline
      ? chalk.bold(`${oneLine(phase.name)} *`)
      : oneLine(phase.measured ? phase.name : `(${phase.name})`),
    describeGoal(phase),
    describeRate(plan, at),
    hasCatalog ? "catalog" : describeRamp(phase.recurrence, (ratio) => `${formatNumber(ratio * 100)}%`),
    formatDuration(phases[at]!.seconds),
    offered(phases[at]!.offeredHitRatio),
  ]);
  const robots = sumOf(plan.robots, ({ count }) => count);
  const servers = sumOf(plan.servers, ({ addresses }) => addresses.length);
  const headline = phases[plan.phases.findIndex((phase) => phase.headline)]!;
  const hosts = plan.sites.flatMap(({ virtualHost }) => virtualHost ?? []);
  const facts: [string, string | false][] = [
    ["Duration", describeDuration(plan, total)],
    ["Speedup", plan.speedup !== 1 && `${formatNumber(plan.speedup)}, so the result is non-standard`],
    ["Shrink", shrunkPlanNotes(plan).join(" ")],
    ["Sessions", plan.robots.some(({ session }) => session) && SESSIONS],
    [
      "Offered hit ratio",
      `${offered(headline.offeredHitRatio)} in ${oneLine(headline.name)}${isBound(headline.offeredHitRatio) ? `. ${UPPER_BOUND}` : ""}`,
    ],
    ["Hosts", hosts.length > 0 && listOfHosts(hosts)],
    ["Bandwidth", describeBandwidth(plan, total.bandwidth)],
    [
      "Open connections",
      `about ${formatCount(total.connections)} from robots, ${formatCount(total.originConnections)} busy at the origin`,
    ],
    ["Distinct objects", describeObjects(total)],
    ["Working set", plan.robots.some(({ catalog }) => !catalog) && describeWorkingSet(plan)],
    ["Error budget", `${formatNumber(plan.errorBudget * 100)}%`],
    ["Incidents", hasIncidents(plan) && oneLine(plan.phases.flatMap(describeIncidents).join("; "))],
    ["Thresholds", plan.thresholds.length > 0 && oneLine(plan.thresholds.join(", "))],
    [
      "Not acted on",
      plan.unsupported.length > 0 && oneLine(plan.unsupported.map(({ field }) => field).join(", ")),
    ],
  ];
  return [
    `${chalk.bold(name)}: ${plural(robots, "robot")}, ${plural(servers, "server")}, ${plural(plan.contents.length, "content type")}`,
    "",
    renderTable(COLUMNS, rows),
    chalk.dim(`* headline${plan.phases.every(({ measured }) => measured) ? "" : "   ( ) not measured"}`),
    "",
    ...(played && (plan.contents.length > 1 || plan.contents.some(describePage))
      ? [...describeContents(plan, played), ""]
      : []),
    ...facts.flatMap(([label, text]) => (text ? describeFact(label, text) : [])),
    "",
    chalk.dim(wrapWords(ASSUMPTION, terminalWidth()).join("\n")),
  ].join("\n");
}

function hitRatioOf(counts: OfferCounts[]): number | null {
  const gets = sumOf(counts, (own) => own.gets);
  return gets === 0 ? null : sumOf(counts, ({ hits }) => hits) / gets;
}

/** The shares come from played requests, since links and catalogs move them away from the weights. */
function describeContents({ contents, phases }: Plan, played: PlayedOffer): string[] {
  const headline = phases.findIndex((phase) => phase.headline);
  const counted = played.hasHits ? [played.phases[headline]!] : played.phases;
  const requestsIn = (counts: OfferCounts[]): number => sumOf(counts, ({ requests }) => requests);
  const all = requestsIn(counted.flat());
  const hasPages = contents.some(describePage);
  const rows = contents.flatMap((content, at) => {
    const own = counted.map((ofPhase) => ofPhase[at]!);
    if (requestsIn(own) === 0) return [];
    const row = [
      oneLine(content.kind) || `content ${at + 1}`,
      ...(hasPages ? [describePage(content)] : []),
      formatPercent(requestsIn(own) / all),
    ];
    return [played.hasHits ? [...row, formatPercent(hitRatioOf(own))] : row];
  });
  const columns = [
    { title: "content", align: "left" as const },
    ...(hasPages ? [{ title: "path", align: "left" as const }] : []),
    { title: "requests" },
    { title: "offered hits" },
  ];
  const where = played.hasHits
    ? `in ${oneLine(phases[headline]!.name)}`
    : `of the first ${plural(all, "request")}`;
  return [
    renderTable(columns.slice(0, played.hasHits ? undefined : -1), rows),
    chalk.dim(`Shares ${where}, with the default seed`),
  ];
}

/** Empty for a content that has none of these fields. */
function describePage({ path, status, vary, dependsOn }: ContentPlan): string {
  const names = [...vary, ...dependsOn];
  const notes = [status !== 200 && status, names.length > 0 && `by ${names.join(", ")}`].filter(Boolean);
  return oneLine(`${path ?? ""}${notes.length > 0 ? ` (${notes.join(", ")})` : ""}`.trim());
}

function listOfHosts(hosts: string[]): string {
  return hosts.length > 5
    ? `${hosts.slice(0, 4).join(", ")} and ${formatCount(hosts.length - 4)} more`
    : hosts.join(", ");
}

function describeFact(label: string, text: string): string[] {
  return wrapWords(text, terminalWidth() - LABEL_WIDTH).map(
    (line, at) => chalk.dim((at === 0 ? label : "").padEnd(LABEL_WIDTH)) + line,
  );
}

function describeRamp({ from, to }: Ramp, format: (value: number) => string): string {
  return format(from) === format(to) ? format(from) : `${format(from)} -> ${format(to)}`;
}

/** Best-effort robots have no rate, but must not hide that of the others. */
function describeRate({ phases, robots }: Plan, at: number): string {
  const { rate, factors } = phases[at]!;
  if (rate) return describeRamp(rate, formatNumber);
  const paced = sumOf(robots, (robot) => fullRate(robot) ?? 0);
  if (paced === 0) return "best effort";
  const inherited = phases.slice(0, at).findLast((phase) => phase.factors.load.to !== null)?.factors.load.to;
  const from = factors.load.from ?? inherited ?? 1;
  const { population } = factors;
  const ramp = {
    from: paced * from * population.from,
    to: paced * (factors.load.to ?? from) * population.to,
  };
  return `${describeRamp(ramp, formatNumber)} + best effort`;
}

function describeGoal({ goal, waitForWorkingSet }: PhasePlan): string {
  const parts = [
    goal.seconds !== null && formatDuration(goal.seconds),
    goal.requests !== null && plural(goal.requests, "request"),
    goal.fillBytes !== null && `fill ${formatBytes(goal.fillBytes)}`,
    goal.robotRequests !== null && `${plural(goal.robotRequests, "request")} each`,
  ];
  return (
    (parts.filter(Boolean).join(" or ") || "none") + (waitForWorkingSet ? ", and a full working set" : "")
  );
}

function describeIncidents({ name, incidents }: PhasePlan): string[] {
  if (!incidents) return [];
  const { crowds, faults, changes, restart } = incidents;
  const requests = sumOf(crowds, crowdRequests);
  const parts = [
    requests > 0 && `${plural(requests, "request")} of crowds`,
    ...new Set(faults.map(({ action, status }) => `the fault "${action === "status" ? status : action}"`)),
    ...new Set(changes.map(({ purge }) => (purge ? "a change and its purge" : "a change"))),
    restart && "a restart",
  ];
  return [`${name} has ${parts.filter(Boolean).join(", ")}`];
}

function describeDuration({ phases }: Plan, { seconds, requests }: Estimate): string {
  if (seconds === null)
    return phases.every(({ goal }) => hasGoal(goal)) ? "depends on the cache" : "until interrupted";
  if (requests === null) return `at most ${formatDuration(seconds)}`;
  return `about ${formatDuration(seconds)}, ${plural(Number(requests.toPrecision(3)), "request")}`;
}

function describeBandwidth({ robots, contents }: Plan, bytes: number | null): string {
  if (bytes === null) return "depends on the cache, or on the trace";
  // Means alone cannot tell how much these two take off.
  const smaller =
    [...robots, ...contents].some(({ behavior }) => behavior.popularity?.smallObjectBias) ||
    contents.some(({ encodings }) => encodings.some((coding) => coding !== "identity"));
  return `${smaller ? "at most " : ""}${formatBytes(bytes)}/s (${formatNumber((bytes * 8) / 1e6)} Mbit/s) of bodies at the peak`;
}

function describeObjects({ objects, objectBytes }: Estimate): string | false {
  if (objects === null || objectBytes === null) return false;
  return `about ${formatCount(Math.round(Number(objects.toPrecision(3))))}, with ${formatBytes(objectBytes)} of bodies`;
}

function describeWorkingSet({ workingSet: { seconds, objects } }: Plan): string {
  if (objects !== null) return `slides after ${plural(objects, "cachable object")}`;
  return seconds === null ? "grows without limit" : `slides after ${formatDuration(seconds)}`;
}
