// What follows from a catalog of cohorts by arithmetic alone.
import { weightedMean } from "./moments.js";
import type { Cohort, CohortCatalog, Weighted } from "./plan.js";
import { Profile } from "./profile.js";

/** Whether an object is used again in the next round. Any other gives way to a new one. */
export function outlastsRound(span: number): boolean {
  return span >= 0.5;
}

export function requestsOf({ objects, requests }: Cohort): number {
  return objects * weightedMean(requests, (count) => count);
}

export function roundLength({ cohorts }: CohortCatalog): number {
  return cohorts.reduce((sum, cohort) => sum + requestsOf(cohort), 0);
}

/** Each cohort's share of the requests. */
export function cohortShares(catalog: CohortCatalog): Weighted<Cohort>[] {
  const length = roundLength(catalog);
  return catalog.cohorts.map((cohort) => ({ value: cohort, weight: requestsOf(cohort) / length }));
}

/** How many objects of a cohort have been asked for after so many rounds. */
export function objectsStarted({ objects, activity, spans, starts }: Cohort, rounds: number): number {
  const whole = Math.floor(rounds);
  const [time, firsts] = [new Profile(activity).shareBefore(rounds - whole), new Profile(starts)];
  const started = (span: number): number => (time > 0 ? firsts.shareBefore(time / (1 - span)) : 0);
  return (
    objects * weightedMean(spans, (span) => (whole > 0 && outlastsRound(span) ? 1 : whole + started(span)))
  );
}
