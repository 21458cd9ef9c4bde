import type { Keeping } from "../model/logs/lifetime-survey.js";
import { maxBy } from "../support/lists.js";

const MOST_CLASSES = 8;
const MOST_SEEN = 250;
const NO_END: Keeping = { lifetime: Infinity, staleWindow: 0 };

/** The lifetimes of a log's objects, reduced to the few that a workload's contents get. */
export class LifetimeClasses {
  private readonly seen: Keeping[] = [NO_END];
  private readonly numbers = new Map<string, number>();

  /** A number below 256. The workload's max_age is in whole seconds. */
  numberOf(lifetime: number, staleWindow: number): number {
    if (lifetime === Infinity) return 0;
    const own = {
      lifetime: Math.max(Math.sign(lifetime), Math.round(lifetime)),
      staleWindow: Math.round(staleWindow),
    };
    // Lifetimes that count down are many, and those within a fifth of each other are one.
    const key = [own.lifetime, own.staleWindow]
      .map((seconds) => Math.round(4 * Math.log2(1 + seconds)))
      .join();
    const known = this.numbers.get(key);
    if (known !== undefined) return known;
    if (this.seen.length === MOST_SEEN) return this.seen.indexOf(nearest(this.seen, own));
    this.numbers.set(key, this.seen.length);
    return this.seen.push(own) - 1;
  }

  /** By number, its class. The busiest stay, and first of all those that run out within the log's `seconds`. */
  reduce(requestsByNumber: Float64Array, seconds: number): Keeping[] {
    const weightOf = (at: number): number =>
      requestsByNumber[at]! * (this.seen[at]!.lifetime < seconds ? 20 : 1);
    const kept = [...this.seen.keys()]
      .filter((at) => at > 0 && weightOf(at) > 0)
      .sort((one, other) => weightOf(other) - weightOf(one))
      .slice(0, MOST_CLASSES)
      .map((at) => this.seen[at]!);
    return this.seen.map((own) => (own === NO_END ? own : nearest([NO_END, ...kept], own, seconds)));
  }
}

/** All lifetimes beyond `longest` are nearly alike. */
function nearest(choices: Keeping[], own: Keeping, longest = 2 ** 32): Keeping {
  const place = ({ lifetime, staleWindow }: Keeping): number =>
    Math.log(1 + Math.min(longest, lifetime + staleWindow));
  const distance = (other: Keeping): number => (other === own ? -1 : Math.abs(place(other) - place(own)));
  return maxBy(choices, (other) => -distance(other));
}
