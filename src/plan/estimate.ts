import type { CatalogForecast } from "./catalog-forecast.js";
import { crowdsFlow } from "./crowds-flow.js";
import { addFlow, fullRate, NO_FLOW, RobotModel, type Flow } from "./flow.js";
import type { Plan, Ramp } from "./plan.js";

/** What to expect, from means alone, of a cache that keeps all it may and adds no delay. Null is unknown. */
export interface Estimate {
  /** Null if it has no end, or if the end depends on how fast the cache is. */
  seconds: number | null;
  requests: number | null;
  /** The share of cachable repeats. It is only an upper bound, unless `repeatsAlwaysHit` holds for the plan. */
  offeredHitRatio: number | null;
  /** The distinct objects that are asked for, cachable or not, and their bytes. For a phase, only the new ones. */
  objects: number | null;
  objectBytes: number | null;
  /** Body bytes per second to the robots, at the highest load. */
  bandwidth: number | null;
  /** The robots' open connections at the highest load, idle persistent ones included. */
  connections: number;
  /** Requests that wait at the origin at once. */
  originConnections: number;
}

export interface PhaseEstimate extends Estimate {
  name: string;
  /** Body bytes of new cachable objects per second, on average. */
  fillRate: number | null;
  /** Whether the robots send nothing at a pace of their own. Opposite ramps are 0 at both ends, but not between. */
  silent: boolean;
  /** Whether its only goal is a fill for which the catalogs have too few new bytes. */
  outgrowsCatalog: boolean;
}

/** Simpson's rule over the start, middle and end of a phase, which is exact for products of its ramps. */
const MOMENTS = [
  { at: 0, weight: 1 / 6 },
  { at: 0.5, weight: 4 / 6 },
  { at: 1, weight: 1 / 6 },
];

const quotient = (amount: number | null, rate: number): number =>
  amount === null ? Infinity : amount <= 0 ? 0 : amount / rate;

interface PhaseTraffic {
  /** At each of the moments. */
  flows: Flow[];
  mean: Flow;
  known: boolean;
  seconds: number;
  /** By kind of robot, per second. */
  visits: number[];
}

const MOST_ATTEMPTS = 300;

/** A catalog repeats more in a longer phase, and a fill takes longer with more repeats. This finds where both agree. */
function settle(
  models: RobotModel[],
  attempt: () => PhaseTraffic,
): PhaseTraffic & { outgrowsCatalog: boolean } {
  const forecasts = new Set(models.flatMap(({ catalog }) => catalog ?? []));
  let traffic = attempt();
  if (forecasts.size === 0 || !Number.isFinite(traffic.seconds))
    return { ...traffic, outgrowsCatalog: false };
  for (let attempts = 0; attempts < MOST_ATTEMPTS && Number.isFinite(traffic.seconds); attempts++) {
    const { seconds, visits } = traffic;
    for (const forecast of forecasts) {
      const rate = models.reduce(
        (sum, { catalog }, kind) => sum + (catalog === forecast ? visits[kind]! : 0),
        0,
      );
      forecast.assume(rate * seconds, seconds);
    }
    traffic = attempt();
    if (Math.abs(traffic.seconds - seconds) > 1e-4 * seconds) continue;
    for (const forecast of forecasts) forecast.endPhase();
    return { ...traffic, outgrowsCatalog: false };
  }
  return { ...traffic, seconds: Infinity, outgrowsCatalog: true };
}

/** How long each phase will take, and what it will give and need. */
export function estimate(plan: Plan): { phases: PhaseEstimate[]; total: Estimate } {
  const forecasts = new Map<string, CatalogForecast>();
  const models = plan.robots.map((robot) => new RobotModel(plan, robot, forecasts));
  // What a log asks for is not in the plan.
  const traced = plan.robots.some(({ trace }) => trace);
  const sofar = { load: 1, seconds: 0, objects: 0, plain: 0, hits: 0, counted: true };
  const hasCatalog = plan.robots.some(({ catalog }) => catalog);
  const crowdObjects = new Map<number, number>();
  const phases = plan.phases.map(
    ({ name, goal, factors, waitForWorkingSet, crowd, incidents }): PhaseEstimate => {
      const ofCrowds = crowdsFlow(plan, incidents?.crowds ?? [], goal.seconds ?? 1, crowdObjects);
      const load = {
        from: factors.load.from ?? sofar.load,
        to: factors.load.to ?? factors.load.from ?? sofar.load,
      };
      const attempt = (): PhaseTraffic => {
        const moments = MOMENTS.map(({ at }) => {
          const level = ({ from, to }: Ramp): number => from + (to - from) * at;
          const { population, recurrence, special } = factors;
          const levels = {
            load: level(load),
            population: level(population),
            recurrence: level(recurrence),
            special: level(special),
          };
          return models.map((model) => model.flow(levels, crowd));
        });
        const flows = moments.map((robots) =>
          robots.reduce((sum: Flow, flow) => addFlow(sum, flow, 1), { ...ofCrowds }),
        );
        const mean = flows.reduce((sum, flow, at) => addFlow(sum, flow, MOMENTS[at]!.weight), { ...NO_FLOW });
        const known = moments.flat().every((flow) => flow.known);

        const slowest = plan.robots.reduce(
          (least, robot, at) =>
            fullRate(robot) === null ? Math.min(least, moments[1]![at]!.requests / robot.count) : least,
          Infinity,
        );
        const byTraffic = Math.min(
          quotient(goal.requests, mean.requests),
          quotient(goal.fillBytes, mean.fillBytes),
          quotient(goal.robotRequests, slowest),
        );
        let seconds = Math.min(goal.seconds ?? Infinity, known || byTraffic === 0 ? byTraffic : Infinity);
        const { objects, seconds: length } = plan.workingSet;
        if (waitForWorkingSet && length !== null) seconds = Math.max(seconds, length - sofar.seconds);
        if (waitForWorkingSet && objects !== null && known)
          seconds = Math.max(seconds, quotient(objects - sofar.objects, mean.newObjects));

        const visits = models.map((_, kind) =>
          moments.reduce((sum, robots, at) => sum + MOMENTS[at]!.weight * robots[kind]!.visits, 0),
        );
        return { flows, mean, known, seconds, visits };
      };
      const { flows, mean, known, seconds, outgrowsCatalog } = settle(models, attempt);
      const most = (key: keyof Flow): number => Math.max(...flows.map((flow) => flow[key]));
      // What a catalog repeats depends on how many requests there have been.
      if (!known || !Number.isFinite(seconds)) sofar.counted = false;
      const unknown = traced || (hasCatalog && !sofar.counted);

      const ends = Number.isFinite(seconds);
      const weight = ends ? seconds : 1;
      sofar.load = load.to;
      sofar.seconds += ends ? seconds : 0;
      sofar.objects += mean.newObjects * weight;
      sofar.plain += mean.plain * weight;
      sofar.hits += mean.hits * weight;
      return {
        name,
        seconds: ends ? seconds : null,
        requests: ends && known ? mean.requests * seconds : null,
        offeredHitRatio: mean.plain > 0 && !unknown ? hitRatioOf(mean) : null,
        objects: ends && known && !unknown ? mean.objects * seconds : null,
        objectBytes: ends && known && !unknown ? mean.objectBytes * seconds : null,
        outgrowsCatalog,
        bandwidth: known && !traced ? most("bytes") : null,
        fillRate: known || mean.fillBytes === 0 ? mean.fillBytes : null,
        silent: mean.requests === 0,
        connections: Math.ceil(most("connections") - 1e-6) + 0,
        originConnections: Math.ceil(most("waiting") - 1e-6) + 0,
      };
    },
  );

  const fold = (key: keyof Estimate, join: (a: number, b: number) => number): number | null =>
    phases.reduce(
      (all: number | null, phase) => (all === null || phase[key] === null ? null : join(all, phase[key])),
      0,
    );
  const add = (a: number, b: number): number => a + b;
  const seconds = fold("seconds", add);
  const counted = new Set<string>();
  const first = models.map((model) => model.firstObjects(counted));
  const distinct = (key: "objects" | "objectBytes"): number | null => {
    const later = fold(key, add);
    return later === null ? null : first.reduce((sum, part) => sum + part[key], later);
  };
  return {
    phases,
    total: {
      seconds,
      requests: fold("requests", add),
      objects: distinct("objects"),
      objectBytes: distinct("objectBytes"),
      offeredHitRatio:
        sofar.plain > 0 &&
        !traced &&
        (sofar.counted || !hasCatalog) &&
        (seconds !== null || phases.length === 1)
          ? hitRatioOf(sofar)
          : null,
      bandwidth: fold("bandwidth", Math.max),
      connections: fold("connections", Math.max)!,
      originConnections: fold("originConnections", Math.max)!,
    },
  };
}

/** In a short phase, a catalog can be forecast more new objects than the phase has requests. */
function hitRatioOf({ hits, plain }: Pick<Flow, "hits" | "plain">): number {
  return Math.max(0, hits / plain);
}
