import type { IntervalRecord } from "./journal.js";
import { Stats } from "./stats.js";

/** The stats of one interval, by phase and target. */
export class IntervalStats {
  private readonly byTarget: Stats[][] = [];
  private spare: Stats[] = [];

  constructor(saved: IntervalRecord["tallies"] = []) {
    this.restart(saved);
  }

  /** Forgets all but `saved`. The histograms keep their memory. */
  restart(saved: IntervalRecord["tallies"]): void {
    this.spare = this.byTarget.splice(0).flat().reverse();
    for (const stats of this.spare) stats.clear();
    for (const { phase, target, tally } of saved) this.of(phase, target).add(tally);
  }

  of(phase: number, target: number): Stats {
    return ((this.byTarget[target] ??= [])[phase] ??= this.spare.pop() ?? new Stats());
  }

  toJSON(): IntervalRecord["tallies"] {
    return this.byTarget.flatMap((allStats, target) =>
      allStats.flatMap((stats, phase) => ({ phase, target, tally: stats.toJSON() })),
    );
  }
}
