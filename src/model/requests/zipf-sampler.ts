import { zipfIntegral } from "../../plan/zipf-ranks.js";
import type { Random } from "../../support/random.js";

/**
 * Draws rank k from 1 to `ranks` in exact proportion to k^-zipf, with no table. This is rejection-inversion:
 * x is drawn from the density x^-zipf and rounded. As that density is convex, the area around k is at least
 * k^-zipf, and a draw that falls in the surplus is made again.
 */
export class ZipfSampler {
  private readonly low: number;
  private readonly high: number;

  constructor(
    private readonly ranks: number,
    private readonly zipf: number,
  ) {
    // The first rank gets no surplus, which would be most of the area at a high exponent.
    this.low = zipfIntegral(1.5, zipf) - 1;
    this.high = zipfIntegral(ranks + 0.5, zipf);
  }

  draw(random: Random): number {
    const { low, high, zipf, ranks } = this;
    for (;;) {
      // One draw has 32 bits, too few to treat a billion ranks alike.
      const area = low + (high - low) * ((random.below(2 ** 20) + random.next()) / 2 ** 20);
      const x = Math.exp(zipf === 1 ? area : Math.log1p((1 - zipf) * area) / (1 - zipf));
      const rank = Math.max(1, Math.min(ranks, Math.round(x)));
      if (area >= zipfIntegral(rank + 0.5, zipf) - rank ** -zipf) return rank;
    }
  }
}
