// The traffic of one kind of robot at one moment, worked out from means alone.
import { groupBy } from "../support/lists.js";
import { CatalogForecast, type AskedContent } from "./catalog-forecast.js";
import { meanAmount, meanOf, weightedMean } from "./moments.js";
import { addScaled, cachableShare, NO_PAGE, Pages, type Page } from "./pages.js";
import { hasFixedUrls } from "./path-template.js";
import type { Extent, Method, PhasePlan, Plan, RangePlan, RequestType, RobotPlan, Weighted } from "./plan.js";
import { methodFor } from "./request-types.js";

/** Requests per second of one kind of robot at full load; null if it is best effort. */
export function fullRate({ arrivals, count }: RobotPlan): number | null {
  if (arrivals.kind === "bestEffort") return null;
  return count * (arrivals.kind === "poisson" ? arrivals.rate : 1 / meanOf(arrivals.gap));
}

/** How many robots of a kind run at a population factor. */
export function activeRobots({ count }: RobotPlan, factor: number): number {
  return factor > 0 ? Math.max(1, Math.round(factor * count)) : 0;
}

/** The contents that a robot asks for directly, with the kind of server that has each. */
export function askedContents(plan: Plan, robot: RobotPlan): Weighted<AskedContent>[] {
  const servers = new Map<number, number>();
  for (const { value, weight } of robot.origins) {
    const { server } = plan.sites[value]!;
    servers.set(server, (servers.get(server) ?? 0) + weight);
  }
  const asked = [...servers].flatMap(([server, share]) =>
    plan.servers[server]!.directAccess.map(({ value, weight }) => ({
      value: { server, content: value },
      weight: share * weight,
    })),
  );
  if (robot.catalog?.kind !== "video" || robot.catalog.playlist === null) return asked;
  // Every other request of a live viewer is for the playlist.
  const playlist = { value: { server: asked[0]!.value.server, content: robot.catalog.playlist }, weight: 1 };
  return [...asked, playlist].map(({ value, weight }) => ({ value, weight: weight / 2 }));
}

/** What a robot asks for directly. Cohorts name their own contents, and a log takes the place of all. */
export function directContents(plan: Plan, robot: RobotPlan): AskedContent[] {
  if (robot.trace?.share === 1) return [];
  const asked = askedContents(plan, robot).map(({ value }) => value);
  if (robot.catalog?.kind !== "cohorts") return asked;
  const own = new Set(robot.catalog.cohorts.flatMap(({ contents }) => contents.map(({ value }) => value)));
  const servers = new Set(asked.map(({ server }) => server));
  return [...servers].flatMap((server) => [...own].map((content) => ({ server, content })));
}

/** The same, and all that it reaches through links. */
export function reachedContents(plan: Plan, robot: RobotPlan): AskedContent[] {
  const reached = new Map(directContents(plan, robot).map((one) => [`${one.server} ${one.content}`, one]));
  for (const { server, content } of robot.embedChance > 0 ? reached.values() : []) {
    for (const { value } of plan.contents[content]!.embedded?.contents ?? [])
      reached.set(`${server} ${value}`, { server, content: value });
  }
  return [...reached.values()];
}

function bytesIn(range: RangePlan, size: number): number {
  const bytes = (extent: Extent | null, unset: number): number =>
    extent ? Math.min(size, meanAmount(extent.amount) * (extent.relative ? size : 1)) : unset;
  if (range.kind === "multi") return Math.min(size, bytes(range.length, 0) * meanAmount(range.count));
  return bytes(range.suffix, Math.max(0, bytes(range.last, size) - bytes(range.first, 0)));
}

/** Traffic per second. */
export const NO_FLOW = {
  requests: 0,
  bytes: 0,
  plain: 0,
  hits: 0,
  newObjects: 0,
  fillBytes: 0,
  storedBytes: 0,
  /** Objects that are asked for the first time, cachable or not, and their bytes. */
  objects: 0,
  objectBytes: 0,
  /** Requests that robots choose: those that are neither embedded nor a crowd's. */
  visits: 0,
  waiting: 0,
  /** The seconds until a visit has its last reply. Embedded objects are fetched side by side. */
  visitSeconds: 0,
  connections: 0,
};
export type Flow = typeof NO_FLOW;

/** A phase's factors at one moment. */
export type Levels = Record<keyof PhasePlan["factors"], number>;

export class RobotModel {
  readonly catalog: CatalogForecast | null;
  private readonly asked: Weighted<AskedContent>[];
  private readonly pages: Pages[];
  /** By position in `asked`, and special factor. */
  private readonly visits = new Map<string, Page>();
  /** The last mean visit, and all that it depends on. Most phases and ramps change none of that. */
  private last: { causes: unknown[]; visit: Flow } | null = null;

  constructor(
    private readonly plan: Plan,
    private readonly robot: RobotPlan,
    /** Robots with equal catalogs and origins ask for the same objects, so they share a forecast. */
    forecasts: Map<string, CatalogForecast>,
  ) {
    const wanted = askedContents(plan, robot);
    // Each kind of robot has the objects of its cohorts to itself.
    const name =
      robot.catalog && robot.catalog.kind !== "cohorts"
        ? JSON.stringify([robot.catalog, robot.origins])
        : `${forecasts.size}`;
    if (robot.catalog && !forecasts.has(name))
      forecasts.set(name, new CatalogForecast(robot.catalog, wanted));
    this.catalog = robot.catalog && forecasts.get(name)!;
    this.asked = this.catalog?.asked ?? wanted;
    this.pages = plan.servers.map((server) => new Pages(plan, server, robot.embedChance));
  }

  /** The first request for each content of each site is for a new object, whatever the recurrence. */
  firstObjects(counted: Set<string>): Pick<Flow, "objects" | "objectBytes"> {
    const first = { objects: 0, objectBytes: 0 };
    if (this.catalog || this.robot.uniqueUrls) return first;
    const origins = groupBy(this.robot.origins, ({ value }) => this.plan.sites[value]!.server);
    for (const { server, content } of this.asked.map(({ value }) => value)) {
      if (counted.has(`${server} ${content}`)) continue;
      counted.add(`${server} ${content}`);
      const sites = origins.get(server)!.length;
      const repeats = this.plan.contents[content]!.behavior.recurrence ?? this.robot.behavior.recurrence;
      const page = this.pages[server]!.get(content, "Basic", meanAmount(this.plan.contents[content]!.size));
      first.objects += sites * repeats * page.requests;
      first.objectBytes += sites * repeats * page.objectBytes;
    }
    return first;
  }

  /** `known` is false if only the cache's speed limits the rate, which is then taken as one a second. */
  flow(levels: Levels, crowd: PhasePlan["crowd"]): Flow & { known: boolean } {
    const { robot } = this;
    const visit = this.meanVisit(levels, crowd);
    const active = activeRobots(robot, levels.population);
    const { arrivals } = robot;
    const cycle = arrivals.kind === "bestEffort" ? meanAmount(arrivals.think) + visit.visitSeconds : 0;
    const rate = fullRate(robot);
    const known =
      rate !== null ||
      (cycle > 0 && !robot.trace && arrivals.kind === "bestEffort" && arrivals.waitsFor === "reply");
    const visits =
      rate === null ? active / (cycle || 1) : (rate * levels.load * active) / robot.count / visit.requests;
    const flow = addScaled({ ...NO_FLOW }, visit, visits);

    const limit = robot.connectionLimit ?? Infinity;
    const floods = arrivals.kind === "bestEffort" && arrivals.waitsFor === "connect";
    const burst = floods ? (robot.connectionLimit ?? 1) : Math.min(limit, Math.ceil(visit.requests - 1e-6));
    const held = rate === null || (visits > 0 && meanOf(robot.connectionUses) > 1) ? active * burst : 0;
    flow.connections = Math.min(Math.max(flow.waiting, held), active > 0 ? active * limit : 0);
    return { ...flow, known };
  }

  private meanVisit(levels: Levels, crowd: PhasePlan["crowd"]): Flow {
    const causes = [levels.special, levels.recurrence, crowd, this.catalog?.repeats];
    if (this.last?.causes.every((cause, at) => cause === causes[at])) return this.last.visit;
    const visit = this.asked.reduce(
      (sum, { weight }, at) => addScaled(sum, this.visit(at, levels), weight * (1 - (crowd?.share ?? 0))),
      { ...NO_FLOW },
    );
    if (crowd) {
      const content = this.plan.contents[crowd.content]!;
      const { server } = this.asked[0]!.value;
      const page = this.pages[server]!.get(crowd.content, "Basic", meanAmount(content.size));
      // The crowd's own object is cachable if any of its content is, and is never aborted.
      const share = cachableShare(content, this.plan.servers[server]!);
      const embedded = this.pages[server]!.embeddedIn(crowd.content, "Basic");
      const own = { requests: page.requests, bytes: meanAmount(content.size) + embedded.bytes };
      const hits = Number(share > 0) + embedded.reusable;
      addScaled(visit, { ...own, plain: 1 + embedded.plain, hits }, crowd.share);
    }
    this.last = { causes, visit };
    return visit;
  }

  /** One direct request and those that follow from it. `at` is a position in `asked`. */
  private visit(at: number, levels: Levels): Flow {
    const { robot, plan } = this;
    const { server, content } = this.asked[at]!.value;
    const key = `${at} ${levels.special}`;
    const page = this.visits.get(key) ?? this.pageOf(this.asked[at]!.value, levels.special);
    this.visits.set(key, page);
    const recurrence = plan.contents[content]!.behavior.recurrence ?? robot.behavior.recurrence;
    const repeats = hasFixedUrls(plan.contents[content]!)
      ? 1
      : (this.catalog?.repeats[at] ?? (robot.uniqueUrls ? 0 : recurrence * levels.recurrence));
    const hits = repeats * page.reusable;
    // As in the model, robots are paced as if no personal page were a hit.
    const quick = plan.contents[content]!.personal
      ? repeats * this.pages[server]!.embeddedIn(content, "Basic").reusable
      : hits;
    const think = meanAmount(plan.servers[server]!.think);
    const transfer = robot.bandwidth ? page.bytes / robot.bandwidth : 0;
    return {
      requests: page.requests,
      bytes: page.bytes,
      plain: page.plain,
      hits,
      newObjects: this.catalog ? 0 : (1 - repeats) * page.stored,
      fillBytes: (1 - repeats) * page.fillBytes,
      storedBytes: (1 - repeats) * page.storedBytes,
      objects: (1 - repeats) * page.requests,
      objectBytes: (1 - repeats) * page.objectBytes,
      visits: 1,
      waiting: (page.requests - quick) * think + transfer,
      visitSeconds: (1 - quick / page.requests) * (1 + page.followsLinks) * think + transfer,
      connections: 0,
    };
  }

  private pageOf({ server, content, cohort }: AskedContent, special: number): Page {
    const { robot, plan } = this;
    const { behavior, size: sizes } = plan.contents[content]!;
    const [pages, { redirectChance, abortChance }] = [this.pages[server]!, plan.servers[server]!];
    const size = cohort?.size ?? meanAmount(sizes);
    const partBytes = weightedMean(behavior.ranges ?? robot.behavior.ranges, (range) => bytesIn(range, size));
    // The phase's factor scales all that is special. What it takes away becomes a plain GET.
    const scaled = <T>(choices: Weighted<T>[], usual: T): Weighted<T>[] => [
      { value: usual, weight: 1 - special },
      ...choices.map(({ value, weight }) => ({ value, weight: weight * special })),
    ];
    const types = scaled<RequestType>(behavior.requestTypes ?? robot.behavior.requestTypes, "Basic");
    const methods = scaled<Method>(cohort?.methods ?? behavior.methods ?? robot.behavior.methods, "GET");
    const refused = robot.credentials.length > 0 ? robot.authErrorChance : 0;
    const bodiless = { requests: 1, objectBytes: size };
    const redirected = addScaled(
      { ...NO_PAGE, ...bodiless, requests: 2, bytes: size },
      pages.embeddedIn(content, "Basic"),
      1,
    );
    const redirects = redirectChance * special;
    const sum = addScaled({ ...NO_PAGE }, bodiless, refused);
    for (const type of types) {
      for (const drawn of methods) {
        const method = methodFor(type.value, drawn.value);
        const chance = type.weight * drawn.weight * (1 - refused);
        if (chance === 0) continue;
        if (method === "GET") {
          addScaled(sum, pages.get(content, type.value, size, partBytes), chance * (1 - redirects));
          addScaled(sum, redirected, chance * redirects);
        } else {
          addScaled(
            sum,
            { ...bodiless, bytes: method === "HEAD" ? 0 : size * (1 - abortChance / 2) },
            chance,
          );
        }
      }
    }
    return sum;
  }
}
