import type { LogFeed } from "../requests/logged.js";
import { OpenArrivals, type ArrivalParts } from "./arrivals.js";

/** Requests at the times that a log gives. */
export class ReplayArrivals extends OpenArrivals {
  constructor(
    parts: ArrivalParts,
    private readonly feed: LogFeed,
    private readonly speed: number,
  ) {
    super(parts);
  }

  nextDue(): number {
    const next = this.feed.peek();
    return next ? (next.time * 1e6) / this.speed : Infinity;
  }

  protected step(): number {
    return this.parts.random.below(this.parts.partition.size);
  }
}
