import type { Reporter } from "../../lang/diagnostics.js";
import { MOST_COHORT_OBJECTS } from "../../plan/cohorts.js";
import type { Catalog, Cohort, CohortCatalog, Weighted } from "../../plan/plan.js";
import type { FieldName } from "../fields/names.js";
import type { ContentList } from "./contents.js";
import { roundForPlan, singleChoice, type Fields } from "./fields.js";

export function lowerCatalog(
  robot: Fields<"Robot">,
  contents: ContentList,
  reporter: Reporter,
): Catalog | null {
  if (!robot.has("catalog")) return null;
  if (robot.bool("unique_urls")) robot.either("unique_urls", "catalog");
  for (const name of ["recurrence", "pop_model"] as const) {
    if (!robot.has(name)) continue;
    reporter.warn(
      "no-effect",
      robot.span(name),
      `${name} has no effect on a robot with a catalog`,
      "remove it",
    );
  }
  const catalog = robot.child("catalog");
  if (catalog.has("cohorts")) return lowerCohorts(catalog, contents);
  for (const name of ["scale", "size_scale"] as const)
    if (catalog.has(name)) catalog.needs(name, "cohorts", "[...]");
  catalog.needs("objects", "objects", "10000", "catalog is set");
  catalog.needs("objects", "zipf", "0.9");
  return {
    kind: "zipf",
    objects: catalog.number("objects")!,
    zipf: catalog.number("zipf")!,
    oneTimeShare: catalog.ratio("one_time"),
    turnoverSeconds: catalog.number("turnover"),
  };
}

function lowerCohorts(catalog: Fields<"Catalog">, contents: ContentList): CohortCatalog {
  for (const name of ["objects", "zipf", "one_time", "turnover"] as const) catalog.either("cohorts", name);
  // Rounding the running total keeps the sum right where many cohorts are small.
  let total = 0;
  const cohorts = catalog.children("cohorts").flatMap((cohort) => {
    const before = Math.round(total);
    total += cohort.number("objects")! * catalog.number("scale");
    const objects = Math.round(total) - before;
    return objects > 0 ? [lowerCohort(cohort, objects, catalog.number("size_scale"), contents)] : [];
  });
  if (cohorts.length > 0 && total <= MOST_COHORT_OBJECTS) return { kind: "cohorts", cohorts };
  const [problem, change] = cohorts.length > 0 ? ["over a billion objects", "lower"] : ["no object", "raise"];
  throw catalog.mistake("scale", `at this scale, the cohorts have ${problem}`, `${change} the scale`);
}

function lowerCohort(
  cohort: Fields<"Cohort">,
  objects: number,
  sizeScale: number,
  contents: ContentList,
): Cohort {
  const numbers = (name: FieldName<"Cohort", "float[]">): Weighted<number>[] =>
    cohort.choices(name, ({ value }) => roundForPlan(value));
  const profile = (name: "activity" | "starts" | "ages"): Weighted<number>[] => {
    const steps = numbers(name);
    if (steps.every(({ value }, at) => at === 0 || value > steps[at - 1]!.value)) return steps;
    throw cohort.mistake(
      name,
      `the steps of ${name} must run upward`,
      "for 90% in the first fifth, write [20%: 90%, 100%]",
    );
  };
  const requests = numbers("requests");
  if (requests.some(({ value }) => value > 1))
    cohort.needs("requests", "spans", "[50%]", "objects are asked for again");
  return {
    objects,
    contents: contents.choices(cohort, "contents"),
    sizes: cohort.choices("sizes", ({ value }) => Math.round(value * sizeScale)),
    requests,
    activity: profile("activity"),
    spans: cohort.has("spans") ? numbers("spans") : singleChoice(0),
    starts: profile("starts"),
    ages: profile("ages"),
    gaps: numbers("gaps"),
    methods: cohort.stringChoices("req_methods"),
  };
}
