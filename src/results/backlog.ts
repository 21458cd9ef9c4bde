// Whether a proxy kept up with its load, or only let requests pile up.
import { meanOf } from "../plan/moments.js";
import type { PhasePlan, Plan } from "../plan/plan.js";
import { formatCount, formatDuration, formatNumber } from "../support/format.js";
import { finderOf } from "../support/lists.js";
import { averageOf, medianOf, sumOf } from "../support/statistics.js";
import type { PhaseResult, Stall } from "./result.js";
import { isStallFeltAt } from "./stalls.js";
import type { StatsData } from "./stats.js";

/** The backlog at the end of an interval. `due` counts from the start of the run. */
interface Sample {
  at: number;
  due: number;
  /** Of the requests due in that interval. */
  rate: number;
  backlog: number;
}

const MOST_SAMPLES = 8000;
/** A stretch is cut into so many parts, and each must have a larger backlog than the one before. */
const PARTS = 4;
/** A proxy may give way only late in a phase, so these last shares of it are looked at too, if they last long enough. */
const ENDINGS = { shares: [1 / 2, 1 / 4], leastSeconds: 5 };
/** Growth counts from this share of the requests that fell due, or from this many seconds of load. */
const LEAST_GROWTH = { share: 0.05, seconds: 1 };
/** A request that times out behind so many seconds of load has not been worked off. */
const LONG_QUEUE_SECONDS = 2;
const RISING_LOAD = 1.2;

/** One target's backlog over a run. */
export class Backlog {
  private samples: Sample[] = [];
  private spacing = 0;
  private due = 0;
  private givenUp = 0;

  /** `overdue` are the open requests that have waited longer than the workload orders; null if polyrun was at fault. */
  add(from: number, to: number, tallies: StatsData[], overdue: number | null): void {
    const due = sumOf(tallies, ({ counts }) => counts?.due ?? 0);
    this.due += due;
    if (overdue === null || to === from) return;
    const rate = due / (to - from);
    if (from === 0) this.samples.push({ at: 0, due: 0, rate, backlog: 0 });
    const isLong = overdue >= LONG_QUEUE_SECONDS * rate;
    this.givenUp = isLong ? this.givenUp + sumOf(tallies, ({ errors }) => errors?.timeout ?? 0) : 0;
    if (to - (this.samples.at(-1)?.at ?? -Infinity) < this.spacing) return;
    this.samples.push({ at: to, due: this.due, rate, backlog: overdue + this.givenUp });
    if (this.samples.length < MOST_SAMPLES) return;
    this.samples = this.samples.filter((_, index) => index % 2 === 0);
    this.spacing = (to - this.samples[0]!.at) / this.samples.length;
  }

  /** A reason for each measured phase in which it kept growing. */
  breaches(plan: Plan, phases: PhaseResult[], stalls: Stall[]): string[] {
    const samples = this.samples.filter(({ at }) => !isStallFeltAt(stalls, at));
    // Until then, the origin's own delays are still filling up.
    const settledAt = 2 * Math.max(0, ...plan.servers.map(({ think }) => (think ? meanOf(think) : 0)));
    const phaseNamed = finderOf(plan.phases);
    return phases.flatMap(({ name, startSeconds, seconds }) => {
      const planned = phaseNamed(name)!;
      if (!mustKeepUp(planned)) return [];
      const rampsUp = planned.rate !== null && planned.rate.to > planned.rate.from;
      const end = startSeconds + seconds;
      const endings = ENDINGS.shares.map((share) => share * seconds).filter((s) => s >= ENDINGS.leastSeconds);
      const growing = [seconds, ...endings]
        .map((length) => samples.filter(({ at }) => at >= Math.max(settledAt, end - length) && at <= end))
        .find((samples) => keepsGrowing(samples, rampsUp));
      return growing ? reasonFor(name, growing[0]!, growing.at(-1)!) : [];
    });
  }
}

/** A backlog is expected where the workload breaks the origin or the cache, or steers the load to the cache's limit. */
function mustKeepUp({ measured, incidents, latencyControl }: PhasePlan): boolean {
  return measured && !latencyControl && !incidents?.restart && !incidents?.faults.length;
}

function keepsGrowing(samples: Sample[], rampsUp: boolean): boolean {
  if (samples.length < PARTS) return false;
  const edge = (part: number): number => Math.round((part * samples.length) / PARTS);
  const parts = Array.from({ length: PARTS }, (_, part) => samples.slice(edge(part), edge(part + 1)));
  const rates = parts.map((part) => averageOf(part.map(({ rate }) => rate)));
  // Under a rising load more requests are open, though none waits longer.
  const rises = rampsUp || rates.at(-1)! > RISING_LOAD * rates[0]!;
  const levels = parts.map(
    (part, at) =>
      medianOf(part.map(({ backlog }) => backlog)) * (rises ? rates.at(-1)! / (rates[at] || 1) : 1),
  );
  const middles = parts.map((part) => part[part.length >> 1]!);
  const [first, last] = [middles[0]!, middles.at(-1)!];
  const [growth, due] = [levels.at(-1)! - levels[0]!, last.due - first.due];
  const least = Math.min(LEAST_GROWTH.share * due, LEAST_GROWTH.seconds * rateBetween(first, last));
  // Random arrivals alone can put that many requests more into a stretch.
  if (growth <= Math.max(least, 3 * Math.sqrt(due))) return false;
  // Early on a ramp, the scaled backlog of a constant delay is still too low.
  if (rises && levels.at(-1)! < 1.5 * levels[1]!) return false;
  // One stall raises a single step, and a constant delay levels off.
  const times = parts.map((part) => medianOf(part.map(({ at }) => at)));
  const slopes = levels
    .slice(1)
    .map((level, part) => (level - levels[part]!) / (times[part + 1]! - times[part]!));
  // A burst of arrivals at the very end is no growth.
  const burst = rises ? 0 : Math.max(0, rates.at(-1)! - rateBetween(first, last));
  const meanSlope = growth / (times.at(-1)! - times[0]!);
  return slopes.every((slope) => slope > 0) && slopes.at(-1)! - burst >= meanSlope / 2;
}

function rateBetween(from: Sample, to: Sample): number {
  return (to.due - from.due) / (to.at - from.at);
}

function reasonFor(phase: string, from: Sample, to: Sample): string {
  const [offered, seconds] = [rateBetween(from, to), to.at - from.at];
  return (
    `The proxy did not keep up with ${formatNumber(offered)} requests a second in phase ${phase}: its backlog kept ` +
    `growing, from ${formatCount(from.backlog)} to ${formatCount(to.backlog)} requests in ${formatDuration(seconds)}.`
  );
}
