const TO_UNIT = 2 ** -32;

/** Mixes two 32-bit values into one well-spread 32-bit value. */
export function mix(a: number, b: number): number {
  let x = (Math.imul(a, 0x9e3779b1) + b + 0x7f4a7c15) | 0;
  x = Math.imul(x ^ (x >>> 16), 0x21f0aaad);
  x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
  return x ^ (x >>> 15);
}

/** Mixes in a whole number of up to 53 bits. */
export function mixWide(a: number, wide: number): number {
  return mix(mix(a, (wide * TO_UNIT) | 0), wide | 0);
}

export function hashText(text: string, seed = 0): number {
  let hash = seed;
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return hash;
}

/** A 32-bit hash as a number strictly between 0 and 1. */
export function unit(hash: number): number {
  return ((hash >>> 0) + 0.5) * TO_UNIT;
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
    const sum = (this.a + this.b + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + sum) | 0;
    return unit(sum);
  }

  /** A whole number from 0 up to, not including, `bound`. */
  below(bound: number): number {
    return Math.floor(this.next() * bound);
  }

  chance(probability: number): boolean {
    return probability >= 1 || (probability > 0 && this.next() < probability);
  }
}
