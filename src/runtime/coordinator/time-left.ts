import { estimate } from "../../plan/estimate.js";
import type { Plan } from "../../plan/plan.js";

/** From this share of a phase on, its own pace is a better guide than the plan's estimate. */
const TRUSTED_FRACTION = 0.05;

export class TimeLeft {
  private readonly expected: (number | null)[];

  constructor(plan: Plan) {
    this.expected = estimate(plan).phases.map(({ seconds }) => seconds);
  }

  /** Seconds until the last phase ends; null if there is no telling. */
  estimate(phase: number, elapsed: number, fraction: number | null): number | null {
    if (phase >= this.expected.length) return 0;
    const [planned = null, ...later] = this.expected.slice(phase);
    const length = fraction !== null && fraction >= TRUSTED_FRACTION ? elapsed / fraction : planned;
    if (length === null || later.includes(null)) return null;
    return later.reduce<number>((sum, seconds) => sum + seconds!, Math.max(0, length - elapsed));
  }
}
