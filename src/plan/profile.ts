import type { Ratio, Weighted } from "./distribution.js";

/**
 * How events are spread over the range from 0 to 1. Each step holds its share of them, evenly from the end
 * of the step before up to its own `value`. With no steps, they are spread evenly over the whole range.
 */
export class Profile {
  private readonly places = [0];
  private readonly shares = [0];

  constructor(steps: Weighted<Ratio>[]) {
    for (const { value, weight } of steps.length > 0 ? steps : [{ value: 1, weight: 1 }]) {
      this.places.push(value);
      this.shares.push(this.shares.at(-1)! + weight);
    }
  }

  /** The place that so large a share of the events comes before. */
  placeOf(share: number): number {
    return interpolate(this.shares, this.places, share);
  }

  shareBefore(place: number): number {
    return interpolate(this.places, this.shares, place);
  }
}

function interpolate(xs: number[], ys: number[], x: number): number {
  let [low, high] = [0, xs.length - 1];
  if (x >= xs[high]!) return ys[high]!;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (x < xs[middle]!) high = middle;
    else low = middle;
  }
  return ys[low]! + ((x - xs[low]!) / (xs[high]! - xs[low]!)) * (ys[high]! - ys[low]!);
}
