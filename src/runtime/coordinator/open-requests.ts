import { total } from "../../results/codes.js";
import type { IntervalRecord } from "../../results/journal.js";

type Tallies = IntervalRecord["tallies"];

/** The requests that one worker has counted as due, and not yet as ended. If it is lost, they never will be. */
export class OpenRequests {
  private readonly open = new Map<string, { phase: number; target: number; count: number }>();

  add(tallies: Tallies): void {
    for (const { phase, target, tally } of tallies) {
      const { due = 0, replies = 0, aborts = 0, unfinished = 0 } = tally.counts;
      const entry = this.open.get(`${phase} ${target}`) ?? { phase, target, count: 0 };
      entry.count += due - replies - aborts - unfinished - total(tally.errors) - total(tally.unsent);
      this.open.set(`${phase} ${target}`, entry);
    }
  }

  asUnfinished(): Tallies {
    return [...this.open.values()]
      .filter(({ count }) => count > 0)
      .map(({ phase, target, count }) => ({
        phase,
        target,
        tally: { counts: { unfinished: count }, errors: {}, violations: {}, unsent: {}, timings: {} },
      }));
  }
}
