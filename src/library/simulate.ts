import { simulatePlan, type SimulateOptions } from "../cache/simulator/simulate.js";
import type { Plan } from "../plan/plan.js";
import type { SimulationResult } from "../results/simulation-result.js";
import { parseQuantity, parseSeed } from "../support/quantity.js";
import { checkedPlan } from "./checked-plan.js";

export type { SimulateOptions };

/** Plays a plan against simulated caches, in virtual time. It rejects where the command would exit 2. */
export async function simulate(given: Plan, options: SimulateOptions = {}): Promise<SimulationResult> {
  const plan = checkedPlan(given);
  const { seed = 1, stopAfter } = options;
  return simulatePlan(plan, {
    ...options,
    seed: parseSeed(String(seed)),
    stopAfter: stopAfter === undefined ? undefined : parseQuantity(String(stopAfter), "count", "stopAfter"),
  });
}
