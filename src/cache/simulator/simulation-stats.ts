import { hitRatiosOf } from "../../results/figures.js";
import type { CacheFigures, HitFigures } from "../../results/simulation-result.js";
import { addCounters, Counters } from "../../results/stats.js";
import type { ComparedCache } from "./request-source.js";
import { countBefore, partOf, type SimulatedBatch } from "./simulated-batch.js";

/** A stretch of the run: what each cache counted in it. */
type PeriodCounts = Counters[];

const MOST_PERIODS = 120;

/** Shows each request to every cache, and keeps their figures by phase and over time. */
export class SimulationStats {
  /** What all caches have in common, since their counts were last collected. */
  private asked = new Counters();
  private readonly phases: PeriodCounts[];
  private ticks: PeriodCounts[];
  /** It doubles as the run goes on, whose length is not known beforehand. */
  private tickLength = 1;

  constructor(private readonly caches: ComparedCache[]) {
    this.phases = [this.newPeriod()];
    this.ticks = [this.newPeriod()];
  }

  receive(batch: SimulatedBatch): void {
    while (batch.phase >= this.phases.length) this.begin(this.phases);
    for (let rest = batch; ; this.tick()) {
      const count = countBefore(rest, this.ticks.length * this.tickLength);
      if (count > 0) this.play(partOf(rest, 0, count));
      if (count === rest.length) return;
      rest = partOf(rest, count, rest.length);
    }
  }

  /** The figures of each cache. `elapsed` is the time since the start. */
  finish(phaseNames: string[], elapsed: number): CacheFigures[] {
    this.collectCounts();
    return this.caches.map((cache, at): CacheFigures => {
      const whole = this.phases.reduce((sum, phase) => addCounters(sum, phase[at]!), new Counters());
      return {
        ...hitFiguresOf(whole),
        storedBytes: cache.finish(),
        phases: phaseNames.map((name, index) => ({
          name,
          ...hitFiguresOf(this.phases[index]?.[at] ?? new Counters()),
        })),
        timeline: this.ticks.map((tick, index) => {
          const { hitRatio, byteHitRatio } = hitRatiosOf(tick[at]!);
          return { end: Math.min(elapsed, (index + 1) * this.tickLength), hitRatio, byteHitRatio };
        }),
      };
    });
  }

  private play(batch: SimulatedBatch): void {
    const { length, weights, bytes } = batch;
    let [gets, getBytes] = [0, 0];
    for (let at = 0; at < length; at++) {
      gets += weights[at]!;
      getBytes += bytes[at]!;
    }
    this.asked.due += length;
    this.asked.gets += gets;
    this.asked.getBytes += getBytes;
    for (const cache of this.caches) cache.receive(batch);
  }

  private tick(): void {
    this.begin(this.ticks);
    if (this.ticks.length <= MOST_PERIODS) return;
    this.ticks = this.ticks.flatMap((tick, index, all) => {
      if (index % 2 === 1) return [];
      return [tick.map((counts, at) => addCounters(counts, all[index + 1]?.[at] ?? new Counters()))];
    });
    this.tickLength *= 2;
  }

  private begin(stretches: PeriodCounts[]): void {
    this.collectCounts();
    stretches.push(this.newPeriod());
  }

  private newPeriod(): PeriodCounts {
    return this.caches.map(() => new Counters());
  }

  /** Adds what has been counted to the phase and the tick under way. */
  private collectCounts(): void {
    for (const [at, cache] of this.caches.entries()) {
      addCounters(cache.counts, this.asked);
      for (const stretches of [this.phases, this.ticks]) addCounters(stretches.at(-1)![at]!, cache.counts);
      cache.counts = new Counters();
    }
    this.asked = new Counters();
  }
}

function hitFiguresOf(counts: Counters): HitFigures {
  const { hitRatio, byteHitRatio } = hitRatiosOf(counts);
  return { requests: counts.due, gets: counts.gets, hits: counts.hits, hitRatio, byteHitRatio };
}
