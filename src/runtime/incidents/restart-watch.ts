import type { PhaseSpan } from "../../plan/incident-times.js";
import { ratio } from "../../results/figures.js";
import type { RestartFigures } from "../../results/incident-figures.js";
import { sumOf } from "../../support/statistics.js";
import { mostOf, toMillisecond } from "./combine.js";
import { KeptObjects } from "./kept-objects.js";
import type { ObservedReply } from "./observations.js";
import { BINS_PER_SECOND, TimeBins } from "./time-bins.js";

/** The earlier offload is that of this many seconds before the command. */
const BEFORE_SECONDS = 2;
/** The offload is regained once a whole second is at most this far below the earlier one. */
const TOLERANCE = 0.05;

/** One restart of the cache, up to the next. */
export class RestartWatch {
  readonly phase: number;
  private readonly from: number;
  private readonly requests = new TimeBins();
  private readonly kept: KeptObjects;
  private failures = 0;
  private firstFailure = Infinity;
  private lastFailure = -Infinity;
  private lastRequest = -Infinity;

  constructor(
    { phase, from }: PhaseSpan,
    private readonly until: number,
  ) {
    [this.phase, this.from] = [phase, from];
    this.kept = new KeptObjects(from, until);
  }

  add(reply: ObservedReply): void {
    const { valid, client, sentAt, endAt } = reply;
    if (sentAt >= this.until || client === "first") return;
    this.kept.add(reply);
    this.requests.add(sentAt);
    this.lastRequest = Math.max(this.lastRequest, sentAt);
    if (valid || endAt < this.from) return;
    this.failures++;
    this.firstFailure = Math.min(this.firstFailure, sentAt);
    this.lastFailure = Math.max(this.lastFailure, sentAt);
  }

  /** The first good second after the last failure and after the worst second. */
  private recoverySeconds(fetches: TimeBins): number | null {
    const offload = (from: number, to: number): number =>
      1 - (ratio(fetches.between(from, to), this.requests.between(from, to)) ?? NaN);
    const wanted = offload(this.from - BEFORE_SECONDS, this.from) - TOLERANCE;
    const seconds: { at: number; offload: number }[] = [];
    for (let at = this.from; at + 1 <= this.lastRequest; at += 1 / BINS_PER_SECOND) {
      if (at >= this.lastFailure) seconds.push({ at, offload: offload(at, at + 1) });
    }
    const lowest = seconds.reduce(
      (least, second) => (second.offload < least ? second.offload : least),
      Infinity,
    );
    // Chance alone makes a small dip.
    const worst = lowest < wanted - TOLERANCE ? seconds.findIndex((second) => second.offload === lowest) : 0;
    const regained = seconds.slice(worst).find((second) => second.offload >= wanted);
    return regained ? toMillisecond(regained.at - this.from) : null;
  }

  static figures(watches: RestartWatch[], fetches: TimeBins | null): RestartFigures {
    const kept = watches.flatMap((watch) => watch.kept.counts ?? []);
    return {
      failures: sumOf(watches, ({ failures }) => failures),
      downSeconds: toMillisecond(
        sumOf(watches, ({ firstFailure, lastFailure }) => Math.max(0, lastFailure - firstFailure)),
      ),
      recoverySeconds: fetches && mostOf(watches, (watch) => watch.recoverySeconds(fetches)),
      lostRatio: ratio(
        sumOf(kept, ({ lost }) => lost),
        sumOf(kept, ({ seen }) => seen),
      ),
      surgeRate: fetches && mostOf(watches, ({ from, until }) => fetches.peakRate(from, until)),
    };
  }
}
