import { averageOf, stdDevOf } from "../../support/statistics.js";
import type { Spread } from "../series/series-result.js";

/** Null unless every run has the figure: a mean of some of them would pass for a mean of all. */
export function spreadOf(figures: (number | null)[]): Spread | null {
  const values = figures.filter((value) => value !== null);
  if (values.length === 0 || values.length < figures.length) return null;
  const stdDev = values.length > 1 ? stdDevOf(values) : null;
  return { mean: averageOf(values), stdDev, min: Math.min(...values), max: Math.max(...values) };
}
