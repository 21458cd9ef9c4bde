import type { Reporter } from "../../lang/diagnostics.js";
import type { Catalog } from "../../plan/plan.js";
import type { Fields } from "./fields.js";

export function lowerCatalog(robot: Fields<"Robot">, reporter: Reporter): Catalog | null {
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
