import { mix, unit } from "../../support/random.js";
import type { ContentType } from "./content-type.js";

/** Object numbers fall into ranges by how the object came to be. All are below 2^52. */
export const NUMBERS = { world: 0, oneOff: 2 ** 48, crowd: 2 ** 49, linked: 2 ** 51 } as const;

/** Each property of an object draws from its own stream, so that no two are correlated. */
export const enum Trait {
  Size = 1,
  Cachable,
  Prefix,
  Extension,
  LifeCycle,
  Checksum,
  Etag,
  Freshness,
  Links,
  Followed,
  Cookies,
  Headers = 100,
}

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
  draw(trait: Trait): number {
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

/** What `seq` distributions count for an object. */
export function ordinalOf(number: number): number {
  return number < NUMBERS.oneOff ? number - 1 : number % 2 ** 16;
}
