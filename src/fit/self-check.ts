import { simulatePlan, simulateTrace, type SimulatorOptions } from "../cache/simulator/simulate.js";
import type { RequestLog } from "../model/logs/request-log.js";
import type { Plan } from "../plan/plan.js";
import type { HitFigures, PolicyName, SimulationResult } from "../results/simulation-result.js";
import { averageOf, sumOf } from "../support/statistics.js";

const POLICIES: PolicyName[] = ["lru", "fifo", "s3-fifo"];
/** Of the distinct bytes: eight even steps on a logarithmic scale, from 0.5% to 70%. */
const CAPACITY_SHARES = Array.from({ length: 8 }, (_, at) => 0.005 * (0.7 / 0.005) ** (at / 7));
/** Caches are simulated together while they hold about so many objects in all, which bounds the memory. */
const MOST_HELD = 3_000_000;

export type HitRatios = Pick<HitFigures, "hitRatio" | "byteHitRatio">;

export interface CheckedPolicy {
  policy: PolicyName;
  /** The mean distance between the two hit ratios, from 0 to 1. */
  error: number;
  byteError: number;
  points: { capacityBytes: number; log: HitRatios; workload: HitRatios }[];
}

export interface FitCheck {
  /** The mean over the policies. */
  error: number;
  byteError: number;
  policies: CheckedPolicy[];
}

/** Plays a log and its fitted plan against the same caches. */
export async function checkFit(
  log: RequestLog,
  plan: Plan,
  options: Pick<SimulatorOptions, "seed" | "onProgress">,
): Promise<FitCheck> {
  const logged: SimulationResult["results"] = [];
  const fitted: SimulationResult["results"] = [];
  for (const pass of passesFor(log)) {
    logged.push(...(await simulateTrace(log, { ...options, ...pass })).results);
    fitted.push(...(await simulatePlan(plan, { ...options, ...pass, numbered: true })).results);
  }
  const ratios = ({ hitRatio, byteHitRatio }: HitRatios): HitRatios => ({ hitRatio, byteHitRatio });
  const policies = POLICIES.map((policy): CheckedPolicy => {
    const points = logged.flatMap((own, at) =>
      own.policy === policy
        ? { capacityBytes: own.capacityBytes, log: ratios(own), workload: ratios(fitted[at]!) }
        : [],
    );
    const errorIn = (ratio: keyof HitRatios): number =>
      averageOf(points.map((point) => Math.abs((point.log[ratio] ?? 0) - (point.workload[ratio] ?? 0))));
    return { policy, error: errorIn("hitRatio"), byteError: errorIn("byteHitRatio"), points };
  });
  return {
    error: averageOf(policies.map(({ error }) => error)),
    byteError: averageOf(policies.map(({ byteError }) => byteError)),
    policies,
  };
}

function passesFor({
  distinctBytes,
  cachableObjects,
}: RequestLog): { policies: PolicyName[]; capacities: number[] }[] {
  const capacities = CAPACITY_SHARES.map((share) => Math.round(share * distinctBytes));
  const held = cachableObjects * sumOf(CAPACITY_SHARES, Number);
  if (held * POLICIES.length <= MOST_HELD) return [{ policies: POLICIES, capacities }];
  // The largest cache holds as much as all the others.
  const groups = held <= MOST_HELD ? [capacities] : [capacities.slice(0, -1), capacities.slice(-1)];
  return POLICIES.flatMap((policy) => groups.map((group) => ({ policies: [policy], capacities: group })));
}
