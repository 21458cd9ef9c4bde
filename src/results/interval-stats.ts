import type { IntervalRecord } from "./journal.js";
import { Stats } from "./stats.js";

/** The stats of one interval, by phase and target. */
export class IntervalStats {
  private readonly byTarget: Stats[][] = [];

  constructor(saved: IntervalRecord["tallies"] = []) {
    for (const { phase, target, tally } of saved) this.of(phase, target).add(tally);
  }

  of(phase: number, target: number): Stats {
    return ((this.byTarget[target] ??= [])[phase] ??= new Stats());
  }

  toJSON(): IntervalRecord["tallies"] {
    return this.byTarget.flatMap((allStats, target) =>
      allStats.flatMap((stats, phase) => ({ phase, target, tally: stats.toJSON() })),
    );
  }
}
