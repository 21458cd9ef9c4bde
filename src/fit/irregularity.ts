/** How far the gaps between so many requests differ from their mean: 0 if all are equal, 0.74 at random, and at most 2. */
export function irregularityOf(requests: number, placeOf: (request: number) => number): number {
  if (requests < 3) return 0;
  let before = placeOf(0);
  const span = placeOf(requests - 1) - before;
  let sum = 0;
  for (let request = 1; request < requests; request++) {
    const place = placeOf(request);
    sum += Math.abs(place - before - span / (requests - 1));
    before = place;
  }
  return sum / span;
}
