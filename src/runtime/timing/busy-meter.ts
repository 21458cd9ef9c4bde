import { performance } from "node:perf_hooks";

/** How much of the time a thread has had something to do. */
export class BusyMeter {
  private loopUse = performance.eventLoopUtilization();
  private spareBefore = 0;

  /** Since the last call. `spareMicros` is the pacer's count, or the ring's. */
  share(spareMicros: number): number {
    const { active, idle } = performance.eventLoopUtilization(this.loopUse);
    const spare = spareMicros - this.spareBefore;
    this.loopUse = performance.eventLoopUtilization();
    this.spareBefore = spareMicros;
    return (active - spare / 1000) / (active + idle);
  }
}
