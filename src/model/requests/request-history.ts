import type { Random } from "../../support/random.js";
import type { WebObject } from "../objects/web-object.js";

/** How far back a robot remembers. */
const DEPTH = 100_000;
const EULER = 0.5772156649015329;

/** The sum of 1/t for t up to n. */
function harmonic(n: number): number {
  if (n < 8) return n === 0 ? 0 : harmonic(n - 1) + 1 / n;
  return Math.log(n) + EULER + 1 / (2 * n) - 1 / (12 * n * n);
}

/** One robot's own requests, for the Wisconsin benchmark's temporal locality. */
export class RequestHistory {
  private readonly objects: WebObject[] = [];
  private count = 0;

  add(object: WebObject): void {
    this.objects[this.count++ % DEPTH] = object;
  }

  /** The request of t requests ago, with chance proportional to 1/t. */
  recall(random: Random): WebObject | null {
    const known = this.objects.length;
    if (known === 0) return null;
    const target = random.next() * harmonic(known);
    let ago = Math.max(1, Math.floor(Math.exp(target - EULER)) - 1);
    while (ago < known && harmonic(ago) < target) ago++;
    return this.objects[(this.count - ago) % DEPTH]!;
  }
}
