import type { IntervalRecord } from "./journal.js";
import { Tally } from "./tally.js";

/** The tallies of one interval, by phase and target. */
export class TallySet {
  private readonly byTarget: Tally[][] = [];

  constructor(saved: IntervalRecord["tallies"] = []) {
    for (const { phase, target, tally } of saved) this.of(phase, target).add(tally);
  }

  of(phase: number, target: number): Tally {
    return ((this.byTarget[target] ??= [])[phase] ??= new Tally());
  }

  toJSON(): IntervalRecord["tallies"] {
    return this.byTarget.flatMap((tallies, target) =>
      tallies.flatMap((tally, phase) => ({ phase, target, tally: tally.toJSON() })),
    );
  }
}
