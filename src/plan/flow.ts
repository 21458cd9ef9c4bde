// The traffic of one kind of robot at one moment, worked out from means alone.
import { CatalogForecast, type AskedContent } from "./catalog-forecast.js";
import { meanOf, weightedMean } from "./moments.js";
import type { Distribution, Extent, PhasePlan, Plan, RangePlan, RobotPlan, Weighted } from "./plan.js";
import { REQUEST_TYPES, type RequestSemantics } from "./request-types.js";

/** Requests per second of one kind of robot at full load; null if it is best effort. */
export function fullRate({ arrivals, count }: RobotPlan): number | null {
  if (arrivals.kind === "bestEffort") return null;
  return count * (arrivals.kind === "poisson" ? arrivals.rate : 1 / meanOf(arrivals.gap));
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

/** An object together with all that is fetched because of it. */
interface PageTotals {
  requests: number;
  bytes: number;
  cachable: number;
  cachableBytes: number;
}

const meanOrZero = (distribution: Distribution | null): number =>
  distribution ? Math.max(0, meanOf(distribution)) : 0;

function pagesOf({ contents }: Plan, embedChance: number): PageTotals[] {
  const pages: PageTotals[] = [];
  const pageOf = (index: number): PageTotals => {
    if (pages[index]) return pages[index];
    const { size, cachable, embedded } = contents[index]!;
    const bytes = meanOrZero(size);
    const page = (pages[index] = { requests: 1, bytes, cachable, cachableBytes: cachable * bytes });
    for (const { value, weight } of embedded?.contents ?? []) {
      const child = pageOf(value);
      const links = embedChance * meanOrZero(embedded!.count) * weight;
      for (const key of Object.keys(page) as (keyof PageTotals)[]) page[key] += links * child[key];
    }
    return page;
  };
  return contents.map((_, index) => pageOf(index));
}

function bytesIn(range: RangePlan, size: number): number {
  const bytes = (extent: Extent | null, unset: number): number =>
    extent ? Math.min(size, meanOrZero(extent.amount) * (extent.relative ? size : 1)) : unset;
  if (range.kind === "multi") return Math.min(size, bytes(range.length, 0) * meanOrZero(range.count));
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
  /** Objects that are asked for the first time, cachable or not, and their bytes. */
  objects: 0,
  objectBytes: 0,
  /** Requests that robots choose: those that are neither embedded nor a crowd's. */
  visits: 0,
  waiting: 0,
  connections: 0,
};
export type Flow = typeof NO_FLOW;

export function addFlow(sum: Flow, flow: Flow, scale: number): Flow {
  for (const key of Object.keys(sum) as (keyof Flow)[]) sum[key] += scale * flow[key];
  return sum;
}

/** A phase's factors at one moment. */
type Levels = Record<keyof PhasePlan["factors"], number>;

export class RobotModel {
  readonly catalog: CatalogForecast | null;
  private readonly asked: Weighted<AskedContent>[];
  private readonly pages: PageTotals[];

  constructor(
    private readonly plan: Plan,
    private readonly robot: RobotPlan,
    /** Robots with equal catalogs and origins ask for the same objects, so they share a forecast. */
    forecasts: Map<string, CatalogForecast>,
  ) {
    const wanted = askedContents(plan, robot);
    // Each kind of robot has the objects of its cohorts to itself.
    const name =
      robot.catalog?.kind === "zipf" ? JSON.stringify([robot.catalog, robot.origins]) : `${forecasts.size}`;
    if (robot.catalog && !forecasts.has(name))
      forecasts.set(name, new CatalogForecast(robot.catalog, wanted));
    this.catalog = robot.catalog && forecasts.get(name)!;
    this.asked = this.catalog?.asked ?? wanted;
    this.pages = pagesOf(plan, robot.embedChance);
  }

  /** The first request for each content of each site is for a new object, whatever the recurrence. */
  firstObjects(counted: Set<string>): Pick<Flow, "objects" | "objectBytes"> {
    const first = { objects: 0, objectBytes: 0 };
    if (this.catalog || this.robot.uniqueUrls) return first;
    for (const { server, content } of this.asked.map(({ value }) => value)) {
      if (counted.has(`${server} ${content}`)) continue;
      counted.add(`${server} ${content}`);
      const sites = this.robot.origins.filter(
        ({ value }) => this.plan.sites[value]!.server === server,
      ).length;
      const repeats = this.plan.contents[content]!.behavior.recurrence ?? this.robot.behavior.recurrence;
      first.objects += sites * repeats * this.pages[content]!.requests;
      first.objectBytes += sites * repeats * this.pages[content]!.bytes;
    }
    return first;
  }

  /** `known` is false if only the cache's speed limits the rate, which is then taken as one a second. */
  flow(levels: Levels, crowd: PhasePlan["crowd"]): Flow & { known: boolean } {
    const { robot } = this;
    const usual = 1 - (crowd?.share ?? 0);
    const mix = this.asked.reduce(
      (sum, { value, weight }, at) =>
        addFlow(sum, this.visit(value, levels, this.catalog?.repeats[at]), weight),
      { ...NO_FLOW },
    );
    const visit = addFlow({ ...NO_FLOW }, mix, usual);
    if (crowd) {
      const { size, cachable } = this.plan.contents[crowd.content]!;
      const repeat = { ...NO_FLOW, requests: 1, plain: 1, hits: cachable, bytes: meanOrZero(size) };
      addFlow(visit, repeat, crowd.share * mix.requests);
    }
    const active = levels.population > 0 ? Math.max(1, robot.count * levels.population) : 0;
    const { arrivals } = robot;
    const cycle = arrivals.kind === "bestEffort" ? meanOrZero(arrivals.think) + visit.waiting : 0;
    const rate = fullRate(robot);
    const known =
      rate !== null || (cycle > 0 && arrivals.kind === "bestEffort" && arrivals.waitsFor === "reply");
    const visits =
      rate === null ? active / (cycle || 1) : (rate * levels.load * levels.population) / visit.requests;
    const flow = addFlow({ ...NO_FLOW }, visit, visits);

    const limit = robot.connectionLimit ?? Infinity;
    const floods = arrivals.kind === "bestEffort" && arrivals.waitsFor === "connect";
    const burst = floods ? (robot.connectionLimit ?? 1) : Math.min(limit, Math.ceil(visit.requests - 1e-6));
    const held = rate === null || (visits > 0 && meanOf(robot.connectionUses) > 1) ? active * burst : 0;
    flow.connections = Math.min(Math.max(flow.waiting, held), active > 0 ? active * limit : 0);
    return { ...flow, known };
  }

  /** One direct request and the embedded ones that follow it. */
  private visit({ server, content, cohort }: AskedContent, levels: Levels, catalogRepeats?: number): Flow {
    const { robot, plan } = this;
    const { behavior, size: sizes, cachable } = plan.contents[content]!;
    const size = cohort?.size ?? meanOrZero(sizes);
    const rangeBytes = weightedMean(behavior.ranges ?? robot.behavior.ranges, (range) =>
      bytesIn(range, size),
    );
    const page = { ...this.pages[content]! };
    page.bytes += size - meanOrZero(sizes);
    page.cachableBytes += cachable * (size - meanOrZero(sizes));
    const types = behavior.requestTypes ?? robot.behavior.requestTypes;
    // The phase's factor scales all that is special. What it takes away becomes a plain GET.
    const share = (counts: (semantics: RequestSemantics) => boolean): number =>
      (1 - levels.special) * Number(counts(REQUEST_TYPES.Basic)) +
      levels.special * weightedMean(types, (type) => Number(counts(REQUEST_TYPES[type])));
    const gets =
      1 -
      levels.special *
        weightedMean(cohort?.methods ?? behavior.methods ?? robot.behavior.methods, (method) =>
          Number(method !== "GET"),
        );
    const basic = gets * share(({ plain }) => plain);
    const whole = gets * share(({ answer }) => answer === "whole");
    const repeats =
      catalogRepeats ??
      (robot.uniqueUrls ? 0 : (behavior.recurrence ?? robot.behavior.recurrence) * levels.recurrence);
    const requests = 1 + whole * (page.requests - 1);
    const hits = basic * repeats * page.cachable;
    const transfer = robot.bandwidth ? (whole * page.bytes) / robot.bandwidth : 0;
    return {
      requests,
      bytes: whole * page.bytes + gets * share(({ answer }) => answer === "part") * rangeBytes,
      plain: basic * page.requests,
      hits,
      newObjects: this.catalog ? 0 : whole * (1 - repeats) * page.cachable,
      fillBytes: basic * (1 - repeats) * page.cachableBytes,
      objects: (1 - repeats) * requests,
      objectBytes: (1 - repeats) * (whole * page.bytes + (1 - whole) * size),
      visits: 1,
      waiting: (requests - hits) * meanOrZero(plan.servers[server]!.think) + transfer,
      connections: 0,
    };
  }
}
