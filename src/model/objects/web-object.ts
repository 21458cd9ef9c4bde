import { mix, unit } from "../../support/random.js";
import type { ContentType } from "./content-type.js";
import type { ObjectProperty } from "./object-numbers.js";

/** An object of the simulated web. It is computed from its name, never stored. */
export class WebObject {
  constructor(
    readonly site: number,
    readonly type: number,
    readonly number: number,
    /** A hash of the seed and the three above, from which every other property follows. */
    readonly key: number,
    readonly content: ContentType,
    readonly size: number,
    readonly cachable: boolean,
  ) {}

  /** A draw between 0 and 1 that is fixed for this object. */
  draw(trait: ObjectProperty): number {
    return unit(mix(this.key, trait));
  }

  /** One number that tells this object from all others of the run, for simulated caches. */
  get identity(): number {
    return (this.key >>> 0) * 2 ** 21 + (mix(this.number | 0, this.site * 251 + this.type) >>> 11);
  }
}

/** The key under which a cache holds an object. The URL that a redirect leads to is another entry. */
export function cacheKeyOf({ identity }: WebObject, moved: boolean): number {
  return moved ? Math.abs(identity - 1) : identity;
}
