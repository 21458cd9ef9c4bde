import { POLICIES, type PolicyName } from "../policies/names.js";
import type { CacheFigures, HitFigures, PolicyResult } from "../simulation-result.js";
import { Store } from "../store.js";
import type { Access, Contender, Source } from "./access.js";
import { SimulatedCache } from "./simulated-cache.js";

export interface CacheChoice {
  policy: PolicyName;
  capacityBytes: number;
}

/** The running totals at some moment. The figures of a stretch are the difference of two. */
interface Totals {
  requests: number;
  gets: number;
  bytes: number;
  hits: number[];
  hitBytes: number[];
}

const MOST_STRETCHES = 120;
const BATCH = 256;

/** Shows each request to every cache, and keeps their figures by phase and over time. */
export class Scoreboard {
  private readonly caches: Contender[];
  private batch: Access[] = [];
  private readonly batchKeys = new Float64Array(BATCH);
  private requests = 0;
  private gets = 0;
  private bytes = 0;
  private readonly phaseStarts: Totals[];
  private ticks: Totals[];
  /** It doubles as the run goes on, whose length is not known beforehand. */
  private tickLength = 1;

  constructor(
    private readonly choices: CacheChoice[],
    source: Source,
    seed: number,
  ) {
    const finite = choices.map(
      ({ policy, capacityBytes }) =>
        new SimulatedCache(new Store(POLICIES[policy], capacityBytes, { seed }), source.expires),
    );
    this.caches = [...finite, source.infiniteCache()];
    this.phaseStarts = [this.totals()];
    this.ticks = [this.totals()];
  }

  /** `elapsed` is the time since the start. */
  receive(access: Access, elapsed: number, phase: number): void {
    while (phase >= this.phaseStarts.length) this.phaseStarts.push(this.totals());
    while (elapsed >= this.ticks.length * this.tickLength) this.tick();
    this.requests++;
    if (access.plain) {
      this.gets++;
      this.bytes += access.size;
    }
    this.batchKeys[this.batch.length] = access.key;
    if (this.batch.push(access) === BATCH) this.flush();
  }

  finish(phaseNames: string[], elapsed: number): { results: PolicyResult[]; infinite: CacheFigures } {
    const end = this.totals();
    const figures = this.caches.map((cache, at): CacheFigures => {
      const stretch = (marks: Totals[], index: number): HitFigures =>
        figuresBetween(marks[index] ?? end, marks[index + 1] ?? end, at);
      return {
        ...figuresBetween(this.ticks[0]!, end, at),
        storedBytes: cache.finish(),
        phases: phaseNames.map((name, index) => ({ name, ...stretch(this.phaseStarts, index) })),
        timeline: this.ticks.map((_, index) => {
          const { hitRatio, byteHitRatio } = stretch(this.ticks, index);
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
    if (this.ticks.push(this.totals()) <= MOST_STRETCHES) return;
    this.ticks = this.ticks.filter((_, index) => index % 2 === 0);
    this.tickLength *= 2;
  }

  private totals(): Totals {
    this.flush();
    const { requests, gets, bytes, caches } = this;
    const hits = caches.map((cache) => cache.hits);
    return { requests, gets, bytes, hits, hitBytes: caches.map((cache) => cache.hitBytes) };
  }
}

function figuresBetween(from: Totals, to: Totals, cache: number): HitFigures {
  const gets = to.gets - from.gets;
  const bytes = to.bytes - from.bytes;
  const hits = to.hits[cache]! - from.hits[cache]!;
  const hitBytes = to.hitBytes[cache]! - from.hitBytes[cache]!;
  return {
    requests: to.requests - from.requests,
    gets,
    hits,
    hitRatio: gets > 0 ? hits / gets : null,
    byteHitRatio: bytes > 0 ? hitBytes / bytes : null,
  };
}
