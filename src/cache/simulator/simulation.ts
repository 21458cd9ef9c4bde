import type { PolicyName, SimulationResult } from "../../results/simulation-result.js";
import { formatDuration, plural } from "../../support/format.js";
import { UserError } from "../../support/user-error.js";
import { warning, type Warning } from "../../support/warnings/warning.js";
import { POLICIES } from "../policies/names.js";
import { CacheTurns, type CacheSetup, type CacheThread } from "./cache-turns.js";
import { DistanceHistogram } from "./distance-histogram.js";
import { HitCurve } from "./hit-curve.js";
import { ObjectSample } from "./object-sample.js";
import type { SimulationSettings } from "./options.js";
import type { SimulationSource } from "./simulation-source.js";
import { RequestSurvey } from "./request-survey.js";
import { SecondHit } from "./second-hit.js";
import { countBefore, partOf, type SimulatedBatch } from "./simulated-batch.js";
import { SimulationStats } from "./simulation-stats.js";

/** A sample says little of a cache in which fewer of its objects fit. */
const LEAST_SAMPLED_OBJECTS = 100;
/** What it costs to make the batches, and to follow the stack of a curve, each in simulated caches. */
const WORK = { source: 1, histogram: 3 };

export type SimulationFigures = Pick<
  SimulationResult,
  "results" | "infinite" | "curve" | "sizing" | "warmup" | "sample" | "admit"
>;

export function needsSurvey({ policies, capacities, curve, warmup, sample }: SimulationSettings): boolean {
  const hasShares = [...capacities, warmup ?? {}].some((amount) => "share" in amount);
  return curve || sample !== null || hasShares || needsFuture(policies);
}

function needsFuture(policies: PolicyName[]): boolean {
  return policies.some((policy) => POLICIES[policy].needsFuture);
}

/** Plays the requests of a workload or a log against all the caches that the settings ask for. */
export class Simulation {
  readonly warnings: Warning[] = [];
  private readonly survey: RequestSurvey;
  private followsStack = true;
  private choices: { policy: PolicyName; capacityBytes: number }[] = [];
  private curve: HitCurve | null = null;
  private stats!: SimulationStats;
  private played = 0;
  /** The requests that were not counted. */
  private warmed = 0;

  constructor(private readonly settings: SimulationSettings) {
    this.survey = new RequestSurvey(needsFuture(settings.policies));
  }

  /** The first pass, where `needsSurvey` asks for one. */
  async lookAhead(source: SimulationSource): Promise<void> {
    for await (const batch of source.batches()) {
      this.survey.add(batch);
      this.followsStack &&= this.settings.curve && source.followsStack(batch);
      await this.settings.onProgress(this.survey.requests);
    }
  }

  /** A thread can play only the caches of a log, and without a sample. */
  async play(source: SimulationSource, thread: CacheThread | null = null): Promise<void> {
    const stats = (this.stats = this.statsFor(source, thread));
    const future = needsFuture(this.settings.policies) ? this.survey.nextRequests : null;
    for await (const batch of source.batches()) {
      batch.nextRequests = future?.subarray(this.played, this.played + batch.length) ?? null;
      const warming = this.warmed === this.played ? this.countWarming(batch) : 0;
      if (warming > 0) {
        stats.receive(partOf(batch, 0, warming));
        stats.restart();
        source.leaveOut?.((this.warmed += warming));
      }
      if (warming < batch.length) stats.receive(partOf(batch, warming, batch.length));
      await this.settings.onProgress((this.played += batch.length));
    }
  }

  /** `seconds` is the time played, or null if the requests have no times. */
  finish(phaseNames: string[], seconds: number | null): SimulationFigures {
    const { stats, choices, warmed, played } = this;
    const { warmup, sample, admit } = this.settings;
    if (warmed > 0 && warmed === played) {
      const length = seconds === null ? "" : ` over ${formatDuration(seconds)}`;
      throw new UserError(
        `the warm-up leaves nothing to count, as there ${played === 1 ? "is" : "are"} only ${plural(played, "request")}${length}`,
        "give a shorter one, such as --warmup 20%",
      );
    }
    const { finite, infinite } = stats.finish(phaseNames, seconds ?? played);
    const curve = this.curve?.finish(finite.slice(choices.length), infinite, (counts) =>
      stats.ratiosOf(counts),
    );
    return {
      results: choices.map((choice, at) => ({
        ...choice,
        ...finite[at]!,
        filled: infinite.storedBytes > choice.capacityBytes,
      })),
      infinite,
      ...(curve ?? { curve: [], sizing: [] }),
      warmup: warmup && { requests: warmed },
      sample,
      admit,
    };
  }

  /** How many of the batch's first requests are in the warm-up. */
  private countWarming(batch: SimulatedBatch): number {
    const { warmup } = this.settings;
    if (!warmup) return 0;
    if ("seconds" in warmup) return countBefore(batch, warmup.seconds);
    const requests = "share" in warmup ? Math.round(warmup.share * this.survey.requests) : warmup.requests;
    return Math.min(batch.length, requests - this.played);
  }

  private statsFor(source: SimulationSource, thread: CacheThread | null): SimulationStats {
    const { survey } = this;
    const { policies, capacities, seed } = this.settings;
    const share = this.settings.sample ?? 1;
    const sample = share < 1 ? new ObjectSample(survey, share, seed) : null;
    const sizes = new Set(
      capacities.map((size) =>
        "share" in size ? Math.round(size.share * survey.distinctBytes) : size.bytes,
      ),
    );
    this.choices = policies.flatMap((policy) =>
      [...sizes].map((capacityBytes) => ({ policy, capacityBytes })),
    );

    const meanSize = survey.distinctBytes / Math.max(1, survey.cachableObjects);
    const least = sample ? (LEAST_SAMPLED_OBJECTS * meanSize) / share : 0;
    if ([...sizes].some((size) => size < least))
      this.warnings.push(warning("small-sample", least, LEAST_SAMPLED_OBJECTS));
    if (this.settings.curve) {
      const largest = sample
        ? sample.largest / share
        : survey.sizes.reduce((most, size) => Math.max(most, size));
      const histogram = this.followsStack
        ? new DistanceHistogram(survey.objects, this.settings.admit && new SecondHit(survey.objects), share)
        : null;
      this.curve = new HitCurve(histogram, { distinctBytes: survey.distinctBytes, largest, least });
    }

    const { keyCount } = source;
    const bodySizeOf = sample ? (key: number): number => survey.sizes[key]! : undefined;
    const cacheOf = (policy: PolicyName, bytes: number): CacheSetup => ({
      policy,
      bytes: bytes * share,
      options: { seed, keyCount, bodySizeOf },
      admitsSecondHit: this.settings.admit !== null,
    });
    const setups = [
      ...this.choices.map(({ policy, capacityBytes }) => cacheOf(policy, capacityBytes)),
      ...(this.curve?.plainSizes ?? []).map((bytes) => cacheOf("lru", bytes)),
    ];
    const histogram = this.curve?.histogram ?? null;
    const finite = new CacheTurns(setups, source, thread, WORK.source + (histogram ? WORK.histogram : 0));
    return new SimulationStats(source, finite, sample, histogram);
  }
}
