/** Object numbers fall into ranges by how the object came to be. All are below 2^52. */
export const NUMBERS = {
  group: 0,
  oneOff: 2 ** 48,
  crowd: 2 ** 49,
  ranked: 3 * 2 ** 48,
  linked: 2 ** 51,
} as const;

/** Each property of an object draws from its own stream, so that no two are correlated. */
export const enum ObjectProperty {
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

/** What `seq` distributions count for an object. */
export function ordinalOf(number: number): number {
  return number < NUMBERS.oneOff ? number - 1 : number % 2 ** 16;
}
