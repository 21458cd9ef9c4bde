import { Heap } from "../../support/heap.js";
import type { Sampler } from "../sampling.js";
import { OpenArrivals, type ArrivalParts } from "./arrivals.js";

/** Gaps from any distribution. These do not sum to one simple stream, so each robot keeps its own time. */
export class RenewalArrivals extends OpenArrivals {
  /** Members, by the area under the load curve at which they send next. */
  private readonly waiting = new Heap<number>();
  private draws = 0;

  constructor(
    parts: ArrivalParts,
    private readonly gap: Sampler,
  ) {
    super(parts);
    // A random part of a first gap keeps robots with constant gaps out of step.
    for (let member = 0; member < parts.partition.size; member++) {
      this.waiting.push(this.drawGap() * parts.random.next(), member);
    }
  }

  nextDue(): number {
    return this.parts.schedule.load.timeAt(this.waiting.firstKey);
  }

  protected step(): number {
    const area = this.waiting.firstKey;
    const member = this.waiting.pop();
    this.waiting.push(area + this.drawGap(), member);
    return member;
  }

  private drawGap(): number {
    return Math.max(1, this.gap(this.parts.random, this.draws++) * 1e6);
  }
}
