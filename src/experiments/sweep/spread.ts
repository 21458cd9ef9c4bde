import type { Spread } from "../series/series-result.js";

/** Null unless every run has the figure: a mean of some of them would pass for a mean of all. */
export function spreadOf(figures: (number | null)[]): Spread | null {
  const values = figures.filter((value) => value !== null);
  if (values.length === 0 || values.length < figures.length) return null;
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  const stdDev = values.length > 1 ? Math.sqrt(squares / (values.length - 1)) : null;
  return { mean, stdDev, min: Math.min(...values), max: Math.max(...values) };
}
