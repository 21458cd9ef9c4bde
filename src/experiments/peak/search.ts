// Chooses each rate of a peak search from the outcomes so far. It runs nothing.
import type { PeakOutcome, PeakStep } from "../series/series-result.js";

export interface Bounds {
  startRate: number;
  minRate: number;
  maxRate: number;
  /** The search ends once the rate that did not hold is within this share above the one that did. */
  precision: number;
}

export type RateTrial = Pick<PeakStep, "rate" | "outcome">;

export interface Bracket {
  /** The highest rate that held. */
  held: number | null;
  /** The lowest rate that did not, by its latest trial. */
  ceiling: RateTrial | null;
}

export function bracketOf(trials: RateTrial[]): Bracket {
  const latest = [...new Map(trials.map((trial) => [trial.rate, trial])).values()];
  const held = trials.filter(({ outcome }) => outcome === "held").map(({ rate }) => rate);
  const others = latest.filter(({ outcome }) => outcome !== "held").sort((a, b) => a.rate - b.rate);
  return { held: held.length > 0 ? Math.max(...held) : null, ceiling: others[0] ?? null };
}

/** Where polyrun has been the limit once, it is at its edge: a failure there is not put down to the proxy. */
export function withBlame<Tried extends RateTrial>(trials: Tried[]): Tried[] {
  return trials.map((trial, at) => {
    const doubtful = trials
      .slice(0, at)
      .some(({ rate, outcome }) => rate === trial.rate && outcome === "polyrun-limit");
    return doubtful && trial.outcome === "failed" ? { ...trial, outcome: "polyrun-limit" } : trial;
  });
}

/** The next rate to try, or how the search ended. It doubles or halves to find a bracket, then bisects it. */
export function nextMove(trials: RateTrial[], bounds: Bounds): number | Exclude<PeakOutcome, "unfinished"> {
  const { startRate, minRate, maxRate, precision } = bounds;
  const last = trials.at(-1);
  if (!last) return startRate;
  // One stall of the machine must not pass for polyrun's limit.
  const limited = trials.filter(({ rate, outcome }) => rate === last.rate && outcome === "polyrun-limit");
  if (last.outcome === "polyrun-limit" && limited.length === 1) return last.rate;

  const { held, ceiling } = bracketOf(trials);
  if (!ceiling) return held! >= maxRate ? "above-max" : Math.min(maxRate, held! * 2);
  const isOurs = ceiling.outcome === "polyrun-limit";
  if (held === null) {
    if (ceiling.rate > minRate) return Math.max(minRate, rounded(ceiling.rate / 2, precision));
    return isOurs ? "polyrun-limit" : "below-min";
  }
  if (ceiling.rate > held * (1 + precision)) return rounded(Math.sqrt(held * ceiling.rate), precision);
  if (isOurs) return "polyrun-limit";
  if (ceiling.rate <= held) return "unsteady";
  return hasRecovered(trials) ? "found" : held;
}

/** A proxy that overload left broken fails at every rate, which would pull the search down to `held`. */
function hasRecovered(trials: RateTrial[]): boolean {
  const firstFailure = trials.findIndex(({ outcome }) => outcome === "failed");
  return trials.slice(firstFailure).some(({ outcome }) => outcome === "held");
}

/** To the fewest digits that move it by under a quarter of the precision, which keeps it inside a bracket. */
function rounded(rate: number, precision: number): number {
  for (let digits = 2; ; digits++) {
    const short = Number(rate.toPrecision(digits));
    if (Math.abs(short / rate - 1) < Math.min(precision, 0.1) / 4) return short;
  }
}
