import { Random } from "../../support/random.js";
import type { LogFeed } from "../requests/logged.js";
import { OpenArrivals, type ArrivalParts } from "./arrivals.js";

/**
 * Poisson arrivals for a log whose requests are dealt to the workers. Every worker draws the same stream, and
 * uses the slots of its own requests, so the log keeps its order however uneven the shares are.
 */
export class DealtPoissonArrivals extends OpenArrivals {
  private readonly gaps: Random;
  private readonly meanGap: number;
  private area = 0;
  private drawn = false;

  /** `rate` is that of the whole run. */
  constructor(
    parts: ArrivalParts,
    private readonly feed: LogFeed,
    rate: number,
    seed: number,
  ) {
    super(parts);
    this.gaps = new Random(seed, 0xdea1);
    this.meanGap = 1e6 / rate;
  }

  nextDue(): number {
    const next = this.feed.peek();
    if (!next) return Infinity;
    if (!this.drawn) {
      for (let slot = next.skipped ?? 0; slot >= 0; slot--)
        this.area -= Math.log(this.gaps.next()) * this.meanGap;
      this.drawn = true;
    }
    return this.parts.schedule.load.timeAt(this.area);
  }

  protected step(): number {
    this.drawn = false;
    return this.parts.random.below(this.parts.partition.size);
  }
}
