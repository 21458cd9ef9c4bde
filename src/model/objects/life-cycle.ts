import type { Distribution, LifeCycle } from "../../plan/plan.js";
import { mix, Random, unit } from "../../support/random.js";
import { samplerOf, Selector, type Sampler } from "../sampling.js";
import { ObjectProperty, ordinalOf } from "./object-numbers.js";

/** Where an object stands in its life cycle. Times are seconds since 1970. */
export interface LifeStage {
  version: number;
  modified: number;
  replacedAt: number;
  showsModified: boolean;
  expires: number | null;
}

/** What of an object its life cycle follows from. */
type Named = { key: number; number: number };

type Expiry = { base: "lmt" | "nmt" | "now"; gap: Sampler } | null;

/** Objects change once a cycle, give or take a variance, from 1970 on. */
export class LifeCycleModel {
  private readonly length: Sampler;
  private readonly expiries: Selector<Expiry>;
  private readonly random = new Random();

  constructor(
    private readonly plan: LifeCycle,
    length: Distribution,
  ) {
    this.length = samplerOf(length);
    const expiries = plan.expires.map(({ value, weight }) => ({
      value: value && { base: value.base, gap: samplerOf(value.gap) },
      weight,
    }));
    this.expiries = new Selector<Expiry>(expiries, null);
  }

  stageAt(object: Named, now: number): LifeStage {
    const random = this.random.restart(object.key, ObjectProperty.LifeCycle);
    const ordinal = ordinalOf(object.number);
    const cycle = Math.max(1, Math.floor(this.length(random, ordinal)));
    const offset = random.below(cycle);
    const showsModified = random.chance(this.plan.withLastModified);

    let version = Math.floor((now - offset) / cycle) + 1;
    let next = this.changeTime(object, version + 1, cycle, offset);
    let modified = this.changeTime(object, version, cycle, offset);
    while (modified > now) {
      next = modified;
      modified = this.changeTime(object, --version, cycle, offset);
    }
    modified = Math.max(1, modified);

    const expiry = this.expiries.pick(random);
    if (!expiry) return { version, modified, replacedAt: next, showsModified, expires: null };
    const base = expiry.base === "lmt" ? modified : expiry.base === "nmt" ? next : now;
    const expires = Math.max(0, base + Math.floor(expiry.gap(random, ordinal)));
    return { version, modified, replacedAt: next, showsModified, expires };
  }

  private changeTime(object: Named, version: number, cycle: number, offset: number): number {
    const drift = (unit(mix(~object.key, version | 0)) - 0.5) * cycle * this.plan.variance;
    return offset + version * cycle + Math.round(drift);
  }
}
