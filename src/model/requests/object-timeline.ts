import { weightedMean } from "../../plan/moments.js";
import type { Cohort, Method } from "../../plan/plan.js";
import { Profile } from "../../plan/profile.js";
import { mix, mixWide, shuffledIndex, unit } from "../../support/random.js";
import { evenly, Selector } from "../sampling.js";

/** Each use of a key draws from its own stream. */
const enum Draw {
  Requests,
  Size,
  Content,
  GapOrder,
  GapOffset,
  Gap,
  Method,
  OtherMethods,
}

/** Deals a cohort's lists out over its objects, like cards. Independent draws would miss the totals. */
export class CohortDealer {
  readonly activity: Profile;
  readonly starts: Profile;
  readonly ages: Profile;
  readonly gaps: Selector<number>;
  readonly otherMethods: Selector<Method>;
  readonly otherMethodShare: number;
  private readonly requests: Selector<number>;
  private readonly sizes: Selector<number>;
  private readonly contents: Selector<number>;

  constructor(
    readonly cohort: Cohort,
    readonly key: number,
  ) {
    this.activity = new Profile(cohort.activity);
    this.starts = new Profile(cohort.starts);
    this.ages = new Profile(cohort.ages);
    this.requests = new Selector(cohort.requests);
    this.sizes = new Selector(cohort.sizes);
    this.contents = new Selector(cohort.contents);
    this.gaps = new Selector(cohort.gaps);
    this.otherMethods = new Selector<Method>(
      cohort.methods.filter(({ value }) => value !== "GET"),
      "GET",
    );
    this.otherMethodShare = weightedMean(cohort.methods, (method) => Number(method !== "GET"));
  }

  requestsOf(member: number): number {
    return Math.floor(this.requests.at(this.quantile(member, Draw.Requests)) + evenly(member, 2));
  }

  sizeOf(member: number): number {
    return this.sizes.at(this.quantile(member, Draw.Size));
  }

  contentOf(member: number): number {
    return this.contents.at(this.quantile(member, Draw.Content));
  }

  private quantile(member: number, draw: Draw): number {
    const { objects } = this.cohort;
    return (shuffledIndex(member, objects, mix(this.key, draw)) + 0.5) / objects;
  }
}

/** The requests for one object in one round. On its cohort's clock, the first is at `start`, and the last a `span` later. */
export class ObjectTimeline {
  readonly size: number;
  readonly content: number;
  done = 0;
  /** From 0 at the first request to 1 at the last, before the profile of ages stretches it. */
  private progress = 0;
  private otherMethodsLeft: number;
  /** Turns a listed gap into progress. */
  private readonly gapScale: number;

  constructor(
    private readonly dealer: CohortDealer,
    member: number,
    readonly serial: number,
    private readonly key: number,
    readonly requests: number,
    private readonly start: number,
    readonly span: number,
  ) {
    this.size = dealer.sizeOf(member);
    this.content = dealer.contentOf(member);
    this.otherMethodsLeft = Math.floor(
      requests * dealer.otherMethodShare + unit(mix(key, Draw.OtherMethods)),
    );
    this.gapScale = requests > 2 ? 1 / this.sumOfGaps() : 0;
  }

  /** Of the next request, in the round. */
  get position(): number {
    const { activity, ages } = this.dealer;
    return activity.placeOf(this.start + this.span * (this.progress < 1 ? ages.placeOf(this.progress) : 1));
  }

  /** Gives the method of the request at `position`, and moves on to the next. */
  takeRequest(): Method {
    const left = this.requests - this.done;
    const draw = this.otherMethodsLeft > 0 ? (this.draw(Draw.Method) * left) / this.otherMethodsLeft : 1;
    if (left > 1) this.progress = left === 2 ? 1 : this.progress + this.gap(left - 2);
    this.done++;
    if (draw >= 1) return "GET";
    this.otherMethodsLeft--;
    return this.dealer.otherMethods.at(draw);
  }

  /** `between` requests are still to come before the last. */
  private gap(between: number): number {
    // The least of so many uniform draws.
    if (this.dealer.cohort.gaps.length === 0)
      return (1 - this.progress) * (1 - this.draw(Draw.Gap) ** (1 / between));
    const gaps = this.requests - 1;
    const stratum = shuffledIndex(this.done, gaps, mix(this.key, Draw.GapOrder));
    return this.gapScale * this.dealer.gaps.at((stratum + this.gapOffset) / gaps);
  }

  /** An object takes its gaps from the list at even steps, from this offset on, so their sum is known at once. */
  private get gapOffset(): number {
    return unit(mix(this.key, Draw.GapOffset));
  }

  private sumOfGaps(): number {
    let [sum, share, taken] = [0, 0, 0];
    for (const { value, weight } of this.dealer.cohort.gaps) {
      const upTo = Math.ceil((share += weight) * (this.requests - 1) - this.gapOffset);
      sum += value * (upTo - taken);
      taken = upTo;
    }
    return sum || Infinity;
  }

  private draw(use: Draw): number {
    return unit(mixWide(mix(this.key, use), this.done));
  }
}
