/** Mixes two 32-bit values into one well-spread 32-bit value. */
export function mix(a: number, b: number): number {
  let x = (Math.imul(a, 0x9e3779b1) + b + 0x7f4a7c15) | 0;
  x = Math.imul(x ^ (x >>> 16), 0x21f0aaad);
  x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
  return x ^ (x >>> 15);
}

/** Mixes in a whole number of up to 53 bits. */
export function mixWide(a: number, wide: number): number {
  return mix(mix(a, (wide / 4294967296) | 0), wide | 0);
}

export function hashText(text: string, seed = 0): number {
  let hash = seed;
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return hash;
}

/** A 32-bit hash as a number strictly between 0 and 1. */
export function unit(hash: number): number {
  return ((hash >>> 0) + 0.5) / 4294967296;
}

/** Where `index` lands when the numbers below `count` are shuffled by `key`. `count` is at most 2^31. */
export function shuffledIndex(index: number, count: number, key: number): number {
  // Each step of a swap-or-not shuffle pairs the numbers up, and a coin decides whether a pair changes places.
  let place = index;
  for (let step = 0; step < 8 && count > 1; step++) {
    const stepKey = mix(key, step);
    const mirrored = Math.floor(unit(stepKey) * count) - place;
    const partner = mirrored < 0 ? mirrored + count : mirrored;
    if (mix(stepKey, Math.max(place, partner)) & 1) place = partner;
  }
  return place;
}

/** A seeded generator (sfc32). Equal keys give equal sequences, and restarting one is cheap. */
export class Random {
  private a = 0;
  private b = 0;
  private c = 0;
  private counter = 0;

  constructor(key = 0, stream = 0) {
    this.restart(key, stream);
  }

  restart(key: number, stream: number): this {
    this.a = mix(key, stream);
    this.b = mix(this.a, key);
    this.c = mix(this.b, stream);
    this.counter = 1;
    return this;
  }

  /** Strictly between 0 and 1. */
  next(): number {
    return unit(this.bits());
  }

  /** A standard normal as PGL draws it: the sum of twelve uniform draws, so never past six deviations. */
  normal(): number {
    let sum = 6;
    for (let pair = 0; pair < 6; pair++) {
      const bits = this.bits();
      sum += (bits >>> 16) + (bits & 0xffff);
    }
    return sum / 0x10000 - 6;
  }

  /** A whole number from 0 up to, not including, `bound`. */
  below(bound: number): number {
    return Math.floor(this.next() * bound);
  }

  chance(probability: number): boolean {
    return probability >= 1 || (probability > 0 && this.next() < probability);
  }

  private bits(): number {
    const { a, b, c, counter } = this;
    const sum = (a + b + counter) | 0;
    this.counter = (counter + 1) | 0;
    this.a = b ^ (b >>> 9);
    this.b = (c + (c << 3)) | 0;
    this.c = (((c << 21) | (c >>> 11)) + sum) | 0;
    return sum;
  }
}
