import { hitRatiosOf } from "../../results/figures.js";
import type { CacheFigures, HitFigures } from "../../results/simulation-result.js";
import { addCounters, Counters } from "../../results/stats.js";
import type { CacheTurns, HitCounter } from "./cache-turns.js";
import type { DistanceHistogram } from "./distance-histogram.js";
import type { ObjectSample } from "./object-sample.js";
import type { ComparedCache, Hits, SimulationSource } from "./simulation-source.js";
import { countBefore, partOf, type SimulatedBatch } from "./simulated-batch.js";

/** A stretch of the run: what each cache counted in it. */
type PeriodCounts = Counters[];

const MOST_PERIODS = 120;

/** Shows each request to every cache, and keeps their figures by phase and over time. */
export class SimulationStats {
  private readonly phases: PeriodCounts[];
  private readonly whole: PeriodCounts;
  private ticks: PeriodCounts[];
  /** It doubles as the run goes on, whose length is not known beforehand. */
  private tickLength = 1;
  /** One that sees what the finite caches see. With a sample, one that sees all follows. Their counts come last. */
  private readonly infinite: ComparedCache[];
  /** The present phase and tick. */
  private present: { periods: PeriodCounts[]; counter: HitCounter } | null = null;

  constructor(
    source: SimulationSource,
    private readonly finite: CacheTurns,
    private readonly sample: ObjectSample | null,
    private readonly histogram: DistanceHistogram | null,
  ) {
    this.infinite = [source.infiniteCache(), ...(sample ? [source.infiniteCache()] : [])];
    this.whole = this.newPeriod();
    this.phases = [this.newPeriod()];
    this.ticks = [this.newPeriod()];
  }

  receive(batch: SimulatedBatch): void {
    while (batch.phase >= this.phases.length) this.phases.push(this.newPeriod());
    for (let rest = batch; ; this.tick()) {
      const count = countBefore(rest, this.ticks.length * this.tickLength);
      if (count > 0) this.play(partOf(rest, 0, count));
      if (count === rest.length) return;
      rest = partOf(rest, count, rest.length);
    }
  }

  /** Forgets all counts so far, except in the timeline. */
  restart(): void {
    for (const at of this.phases.keys()) this.phases[at] = this.newPeriod();
    this.histogram?.restart();
  }

  /** `elapsed` is the time since the start. */
  finish(phaseNames: string[], elapsed: number): { finite: CacheFigures[]; infinite: CacheFigures } {
    const stored = [...this.finite.finish(), ...this.infinite.map((cache) => cache.finish())];
    const figuresOf = (at: number): CacheFigures => {
      const share = at < this.finite.count ? (this.sample?.share ?? 1) : 1;
      const during = (period: PeriodCounts): HitFigures =>
        at < this.finite.count ? this.estimate(period[at]!, period) : hitFiguresOf(period[at]!);
      return {
        ...during(this.whole),
        storedBytes: Math.round(stored[at]! / share),
        phases: phaseNames.map((name, index) => ({
          name,
          ...during(this.phases[index] ?? this.newPeriod()),
        })),
        timeline: this.ticks.map((tick, index) => {
          const { hitRatio, byteHitRatio } = during(tick);
          return { end: Math.min(elapsed, (index + 1) * this.tickLength), hitRatio, byteHitRatio };
        }),
      };
    };
    for (const phase of this.phases) phase.forEach((counts, at) => addCounters(this.whole[at]!, counts));
    const figures = stored.map((_, at) => figuresOf(at));
    return { finite: figures.slice(0, this.finite.count), infinite: figures.at(-1)! };
  }

  /** For hits that were counted elsewhere, over the whole run. Call it after `finish`. */
  ratiosOf(counts: Hits): HitFigures {
    return this.estimate(counts, this.whole);
  }

  /** A sample tells what share of the ceiling a cache reaches. The ceiling itself is known exactly. */
  private estimate({ hits, hitBytes }: Hits, period: PeriodCounts): HitFigures {
    const [seen, all] = [period[this.finite.count]!, period.at(-1)!];
    if (!this.sample) return hitFiguresOf({ ...all, hits, hitBytes });
    const figures = hitFiguresOf({
      ...all,
      hits: hits && Math.round((all.hits * hits) / (seen.hits || hits)),
      hitBytes: hitBytes && (all.hitBytes * hitBytes) / (seen.hitBytes || hitBytes),
    });
    return seen.hits === 0 && all.hits > 0 ? { ...figures, hitRatio: null, byteHitRatio: null } : figures;
  }

  private play(batch: SimulatedBatch): void {
    const { length, weights, bytes } = batch;
    const { periods, counter } = this.presentPeriods();
    const [gets, getBytes] = [sumOfColumn(weights), sumOfColumn(bytes)];
    for (const period of periods) {
      for (const counts of period) {
        counts.due += length;
        counts.gets += gets;
        counts.getBytes += getBytes;
      }
    }
    const seen = this.sample?.of(batch) ?? batch;
    this.infinite.forEach((cache, at) =>
      counter(this.finite.count + at, cache.receive(at > 0 ? batch : seen)),
    );
    this.histogram?.receive(seen);
    this.finite.add(seen, counter);
  }

  private presentPeriods(): NonNullable<typeof this.present> {
    const periods = [this.phases.at(-1)!, this.ticks.at(-1)!];
    if (this.present?.periods.every((period, at) => period === periods[at])) return this.present;
    const counter: HitCounter = (cache, { hits, hitBytes }) => {
      for (const period of periods) {
        period[cache]!.hits += hits;
        period[cache]!.hitBytes += hitBytes;
      }
    };
    return (this.present = { periods, counter });
  }

  private tick(): void {
    this.ticks.push(this.newPeriod());
    if (this.ticks.length <= MOST_PERIODS) return;
    this.finite.catchUp();
    this.ticks = this.ticks.flatMap((tick, index, all) => {
      if (index % 2 === 1) return [];
      return [tick.map((counts, at) => addCounters(counts, all[index + 1]?.[at] ?? new Counters()))];
    });
    this.tickLength *= 2;
  }

  private newPeriod(): PeriodCounts {
    return Array.from({ length: this.finite.count + this.infinite.length }, () => new Counters());
  }
}

function sumOfColumn(column: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < column.length; at++) sum += column[at]!;
  return sum;
}

function hitFiguresOf(counts: Counters): HitFigures {
  const { hitRatio, byteHitRatio } = hitRatiosOf(counts);
  return { requests: counts.due, gets: counts.gets, hits: counts.hits, hitRatio, byteHitRatio };
}
