import type { Reporter } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import type { Plan, Unsupported } from "../../plan/plan.js";
import { hasAddresses } from "../checks/records.js";
import type { Context } from "../evaluate/context.js";
import type { FieldName, RecordName } from "../fields/names.js";
import { fieldOf } from "../fields/table.js";
import { endpoints, lowerAgent, lowerServer } from "./agents.js";
import { ContentList } from "./contents.js";
import { lowerDrill } from "./drill.js";
import { roundForPlan, Fields } from "./fields.js";
import { hasIncidentFields } from "./incidents.js";
import { lowerSchedule } from "./phases.js";
import { lowerRobot } from "./robots.js";
import { SiteList } from "./sites.js";

export const DEFAULT_ERROR_BUDGET = 0.03;

/** The records that the items of a plan's lists came from, in the same order, for the places of messages. */
export interface PlanRecords {
  phases: Fields<"Phase">[];
  robots: Fields<"Robot">[];
  servers: Fields<"Server">[];
  contents: Fields<"Content">[];
  proxies: Fields<"Proxy">[];
  /** The call that limits the working set. */
  workingSet: Span | null;
}

/** The plan of a workload whose records have passed their checks; null if a mistake was reported. */
export function lowerPlan(
  context: Context,
  unsupported: Unsupported[],
  start: Span,
): { plan: Plan; records: PlanRecords } | null {
  const { reporter, files, workload } = context;
  const inUse = <Type extends RecordName>(type: Type): Fields<Type>[] =>
    workload.used
      .filter(({ record }) => hasAddresses(record))
      .flatMap((used) => Fields.of(used).as(type) ?? []);
  const each = <Type extends RecordName, T>(
    records: Fields<Type>[],
    lower: (record: Fields<Type>, at: number) => T,
  ): T[] => records.flatMap((record, at) => reporter.attempt(record.span(), () => [lower(record, at)]) ?? []);

  const missing: string[] = (["Server", "Robot"] as const).filter((type) => inUse(type).length === 0);
  if (missing.length > 0) {
    const names = context.variables
      .filter(({ type, usedBy }) => missing.includes(type) && !usedBy)
      .map(({ path }) => path);
    const help =
      names.length > 0
        ? `add: use(${names.join(", ")});`
        : "declare each with its addresses, and pass it to use()";
    reporter.error(
      "nothing-to-run",
      workload.used.at(-1)?.span ?? start,
      `no ${missing.join(" or ")} is in use`,
      help,
    );
    return null;
  }

  const [contents, sites] = [new ContentList(), new SiteList()];
  each(inUse("Server"), (server, at) => sites.addServer(server, at));
  each(inUse("AddrMap"), (map) => sites.addMap(map));
  // Origins cannot be traced while a server's addresses are in doubt.
  const robotRecords = reporter.errors > 0 ? [] : inUse("Robot");
  const servers = each(inUse("Server"), (server) => lowerServer(server, contents, files));
  const robots = each(robotRecords, (robot) => lowerRobot(robot, sites, contents, context));
  const proxies = each(inUse("Proxy"), (proxy) => ({
    addresses: endpoints(proxy, "addresses"),
    tls: lowerAgent(proxy.widen(), files).tls,
  }));
  const schedule = workload.scheduled.map(Fields.of);
  const phaseRecords = schedule.flatMap((entry) => entry.as("Phase") ?? []);
  // Workloads that share a Server then share its list of contents, and so can share a running origin.
  if (phaseRecords.some(hasIncidentFields))
    each(inUse("Server"), (server) =>
      server.children("contents").map((content) => contents.indexOf(content)),
    );
  const phases = lowerSchedule(schedule, contents, reporter);
  const drills = workload.used.flatMap((used) => Fields.of(used).as("Drill") ?? []);
  if (drills.length > 1)
    reporter.error("conflict", drills[1]!.span(), "two Drill records are in use", "keep one");
  const names = phases.map(({ name }) => name);
  const [drill = null] = each(drills, (record) => lowerDrill(record, names));
  for (const server of inUse("Server")) warnOfIgnoredFields(server, (name) => name === "pop_model", reporter);
  for (const proxy of inUse("Proxy"))
    warnOfIgnoredFields(
      proxy,
      (name) => name !== "kind" && name !== "addresses" && name !== "ssl_wraps",
      reporter,
    );
  for (const robot of robotRecords) {
    warnOfIgnoredFields(
      robot.child("session").child("busy_period"),
      (name) => name !== "duration" && name !== "xactions",
      reporter,
    );
  }
  if (sites.mixedAt) {
    const reason =
      "if a name has addresses of several kinds of server, only those of the first kind are used";
    context.unsupported(
      { field: "AddrMap.addresses", reason, changesTraffic: true },
      sites.mixedAt,
      unsupported,
    );
  }
  if (reporter.errors > 0) return null;

  const limit = workload.workingSet;
  const plan: Plan = {
    format: 1,
    speedup: 1,
    shrink: 1,
    cacheBytes: null,
    errorBudget: roundForPlan(workload.errorBudget ?? DEFAULT_ERROR_BUDGET),
    thresholds: [],
    drill,
    workingSet: {
      seconds: limit?.kind === "length" ? limit.value : null,
      objects: limit?.kind === "cap" ? limit.value : null,
    },
    phases,
    robots,
    sites: sites.sites,
    servers,
    contents: contents.contents,
    proxies,
    unsupported,
  };
  const records = {
    phases: phaseRecords,
    robots: robotRecords,
    servers: inUse("Server"),
    contents: contents.records,
    proxies: inUse("Proxy"),
    workingSet: limit?.span ?? null,
  };
  return { plan, records };
}

/** For fields that act in some places, but not where this record stands. */
function warnOfIgnoredFields<Owner extends RecordName>(
  fields: Fields<Owner>,
  isIdle: (name: FieldName<Owner>) => boolean,
  reporter: Reporter,
): void {
  const { type } = fields;
  for (const name of fields.record.fields.keys() as Iterable<FieldName<Owner>>) {
    if (!isIdle(name) || !fields.has(name) || fieldOf(type, name)!.unsupported) continue;
    reporter.warn("no-effect", fields.span(name), `${name} has no effect in this ${type}`, "remove it");
  }
}
