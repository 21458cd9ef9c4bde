// Some objects are asked for at the same times: by day, by night, or by a crawler. Correspondence analysis
// of objects against time finds the strongest such patterns, and tells how far each object follows them.
import type { ObjectTable } from "./object-table.js";

const BINS = 64;
const ITERATIONS = 60;
export const RHYTHMS = 3;

const binOf = (place: number): number => Math.floor(place * BINS);
const dot = (a: Float64Array, b: Float64Array): number =>
  a.reduce((sum, value, at) => sum + value * b[at]!, 0);

/** For each pattern, a score by row. The scores of a strong pattern have a deviation near 1, and those of a weak one near 0. */
export function rhythmScores(table: ObjectTable): Float32Array[] {
  const pairs = pairsOf(table);
  const roots = Float64Array.from(pairs, (row) => Math.sqrt(row.reduce((sum, count) => sum + count, 1e-9)));
  const matrix = pairs.map((row, bin) => row.map((count, other) => count / roots[bin]! / roots[other]!));
  const norm = Math.sqrt(dot(roots, roots));
  // The first eigenvector says only how busy each bin is.
  const vectors = [roots.map((root) => root / norm)];
  return Array.from({ length: RHYTHMS }, (_, rhythm) => {
    let vector = roots.map((_, bin) => Math.sin((rhythm + 1) * (bin + 1) ** 2));
    let strength = 0;
    for (let iteration = 0; iteration < ITERATIONS; iteration++) {
      const next = Float64Array.from(matrix, (row) => dot(row, vector));
      for (const known of vectors) {
        const overlap = dot(next, known);
        known.forEach((value, bin) => (next[bin]! -= overlap * value));
      }
      strength = Math.sqrt(dot(next, next));
      vector = next.map((value) => value / (strength || 1));
    }
    vectors.push(vector);
    const scores = vector.map((value, bin) => (Math.sqrt(strength) * value * norm) / roots[bin]!);
    return table.means((row, request) =>
      table.countOf(row) > 1 ? scores[binOf(table.placeOf(row, request))]! : 0,
    );
  });
}

/** How often a request in one bin has another request for its object in each bin. Every request counts once in all. */
function pairsOf(table: ObjectTable): Float64Array[] {
  const pairs = Array.from({ length: BINS }, () => new Float64Array(BINS));
  const counts = new Float64Array(BINS);
  for (let row = 0; row < table.length; row++) {
    const count = table.countOf(row);
    if (count < 2 || !table.cachable[row]) continue;
    const bins: number[] = [];
    for (let request = 0; request < count; request++) {
      const bin = binOf(table.placeOf(row, request));
      if (counts[bin]!++ === 0) bins.push(bin);
    }
    for (const bin of bins)
      for (const other of bins)
        pairs[bin]![other]! += (counts[bin]! * (counts[other]! - Number(bin === other))) / (count - 1);
    for (const bin of bins) counts[bin] = 0;
  }
  return pairs;
}
