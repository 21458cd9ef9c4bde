import { hitRatiosOf } from "../../results/figures.js";
import type { CacheFigures, HitFigures, PolicyName, PolicyResult } from "../../results/simulation-result.js";
import { addCounters, Counters } from "../../results/stats.js";
import { POLICIES } from "../policies/names.js";
import { Store } from "../store.js";
import type { Access, ComparedCache, AccessSource } from "./access.js";
import { SimulatedCache } from "./simulated-cache.js";

export interface CacheChoice {
  policy: PolicyName;
  capacityBytes: number;
}

/** A stretch of the run: what each cache counted in it. */
type PeriodCounts = Counters[];

const MOST_PERIODS = 120;
const BATCH = 256;

/** Shows each request to every cache, and keeps their figures by phase and over time. */
export class SimulationStats {
  private readonly caches: ComparedCache[];
  private batch: Access[] = [];
  private readonly batchKeys = new Float64Array(BATCH);
  /** What all caches have in common, since the last `settle`. */
  private asked = new Counters();
  private readonly phases: PeriodCounts[];
  private ticks: PeriodCounts[];
  /** It doubles as the run goes on, whose length is not known beforehand. */
  private tickLength = 1;

  constructor(
    private readonly choices: CacheChoice[],
    source: AccessSource,
    seed: number,
  ) {
    const finite = choices.map(
      ({ policy, capacityBytes }) =>
        new SimulatedCache(new Store(POLICIES[policy], capacityBytes, { seed }), source.expires),
    );
    this.caches = [...finite, source.infiniteCache()];
    this.phases = [this.newPeriod()];
    this.ticks = [this.newPeriod()];
  }

  /** `elapsed` is the time since the start. */
  receive(access: Access, elapsed: number, phase: number): void {
    while (phase >= this.phases.length) this.begin(this.phases);
    while (elapsed >= this.ticks.length * this.tickLength) this.tick();
    this.asked.due++;
    if (access.plain) {
      this.asked.gets++;
      this.asked.getBytes += access.bytes;
    }
    this.batchKeys[this.batch.length] = access.key;
    if (this.batch.push(access) === BATCH) this.flush();
  }

  finish(phaseNames: string[], elapsed: number): { results: PolicyResult[]; infinite: CacheFigures } {
    this.collectCounts();
    const figures = this.caches.map((cache, at): CacheFigures => {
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
    const results = this.choices.map((choice, at) => ({ ...choice, ...figures[at]! }));
    return { results, infinite: figures.at(-1)! };
  }

  /** Waiting for memory is most of the work, and a batch lets the waits overlap. */
  private flush(): void {
    for (const cache of this.caches) cache.receive(this.batch, this.batchKeys);
    this.batch = [];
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
    this.flush();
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
