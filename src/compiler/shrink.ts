// --shrink: a model of a workload at 1/N of its size. At the same rate, each object gets as many requests in its
// lifetime as before, so a cache of 1/N of the size has the same hit ratio.
// It is not part of --speedup, because it is right only against such a cache, which polyrun cannot set up.
import { CompileError } from "../lang/diagnostics.js";
import type { Catalog, Cohort, ContentPlan, Distribution, Plan } from "../plan/plan.js";
import { shrinkRefusal } from "../plan/shrink-limits.js";
import { stretched, withSpeedup } from "./adjust.js";

const FLAG = "--shrink";

export function withShrink(plan: Plan, shrink: number): Plan {
  if (!Number.isInteger(shrink) || shrink < 1)
    throw new CompileError(
      "bad-value",
      `${FLAG} must be a whole number from 1, but it is ${shrink}`,
      "write one such as 10",
    );
  if (shrink === 1) return plan;
  const refusal = shrinkRefusal(plan, shrink);
  if (refusal)
    throw new CompileError("conflict", `${FLAG} cannot shrink this workload: ${refusal[0]}`, refusal[1]);
  const { seconds, objects } = plan.workingSet;
  const sped = withSpeedup(plan, shrink);
  return {
    ...sped,
    shrink: plan.shrink * shrink,
    workingSet: { seconds: seconds && seconds / shrink, objects: objects && fewer(objects, shrink) },
    robots: sped.robots.map((robot) => ({
      ...robot,
      catalog: robot.catalog && shrunkCatalog(robot.catalog, shrink),
    })),
    // With the whole delay, N times as many repeats would come while their object is still being fetched.
    servers: plan.servers.map((server) => ({
      ...server,
      think: server.think && stretched(server.think, 1 / shrink, FLAG),
    })),
    contents: plan.contents.map((content) => shrunkContent(content, shrink)),
  };
}

function fewer(objects: number, shrink: number): number {
  return Math.max(1, Math.round(objects / shrink));
}

function shrunkCatalog(catalog: Catalog, shrink: number): Catalog {
  if (catalog.kind === "video") return catalog;
  if (catalog.kind === "cohorts")
    return { ...catalog, cohorts: catalog.cohorts.map((cohort) => shrunkCohort(cohort, shrink)) };
  const { objects, turnoverSeconds, merged = 1 } = catalog;
  // Fewer ranks with the same exponent would give the first ones too small a share.
  return {
    ...catalog,
    objects: fewer(objects, shrink),
    merged: merged * shrink,
    turnoverSeconds: turnoverSeconds && turnoverSeconds / shrink,
  };
}

/** It keeps its share of the requests, however its objects are rounded. */
function shrunkCohort(cohort: Cohort, shrink: number): Cohort {
  const objects = fewer(cohort.objects, shrink);
  const factor = cohort.objects / shrink / objects;
  const requests = cohort.requests.map(({ value, weight }) => ({
    value: Math.max(1, value * factor),
    weight,
  }));
  return { ...cohort, objects, requests };
}

function shrunkContent(content: ContentPlan, shrink: number): ContentPlan {
  const shorter = (time: Distribution | null): Distribution | null =>
    time && forFlooring(stretched(time, 1 / shrink, FLAG));
  const { lifeCycle } = content;
  return {
    ...content,
    maxAge: shorter(content.maxAge),
    sharedMaxAge: shorter(content.sharedMaxAge),
    staleWhileRevalidate: shorter(content.staleWhileRevalidate),
    staleIfError: shorter(content.staleIfError),
    lifeCycle: lifeCycle && {
      ...lifeCycle,
      length: shorter(lifeCycle.length),
      expires: lifeCycle.expires.map(({ value, weight }) => ({
        value: value && { ...value, gap: shorter(value.gap)! },
        weight,
      })),
    },
  };
}

/** HTTP has whole seconds, so each draw is rounded down. This gives back the half second that it loses on average. */
function forFlooring(time: Distribution): Distribution {
  if (time.kind === "const") {
    const value = Number(time.value.toPrecision(12));
    return Number.isInteger(value) ? { kind: "const", value } : { kind: "unif", min: value, max: value + 1 };
  }
  if (time.kind === "unif") return { ...time, min: time.min + 0.5, max: time.max + 0.5 };
  if (time.kind === "mixture")
    return { ...time, parts: time.parts.map(({ value, weight }) => ({ value: forFlooring(value), weight })) };
  return "mean" in time ? { ...time, mean: time.mean + 0.5 } : time;
}
