// The shapes of URL that a drill tries: its own and those of --path, less those that a proxy keeps from it.
import { mapCrowds } from "../../plan/incident-times.js";
import type { Plan } from "../../plan/plan.js";
import type { ProbedShape } from "../../runtime/setup/probe-shapes.js";
import type { LeftOutPath } from "./scorecard.js";

export function shapesOf({ servers }: Plan): string[] {
  return [...new Set(servers.flatMap(({ urlShapes }) => urlShapes))];
}

/** The owner's come first. A crowd that has one or two objects for each shape gets as many for each of those. */
export function withOwnPaths(plan: Plan, paths: string[]): Plan {
  if (paths.length === 0) return plan;
  const before = shapesOf(plan).length;
  const after = new Set([...paths, ...shapesOf(plan)]).size;
  const raised = (objects: number): number =>
    objects === before || objects === 2 * before ? (objects / before) * after : objects;
  return {
    ...mapCrowds(plan, (crowd) => ({ ...crowd, objects: raised(crowd.objects) })),
    servers: plan.servers.map((server) => ({
      ...server,
      urlShapes: [...new Set([...paths, ...server.urlShapes])],
    })),
  };
}

/** To pass a path is the owner's choice. But if nothing at all is stored, that is for the drills to show. */
export function pathsToLeaveOut(probed: ProbedShape[]): LeftOutPath[] {
  const storesAny = probed.some(({ foreign, neverStored }) => foreign === null && !neverStored);
  return probed.flatMap(({ shape: path, foreign, neverStored }) => {
    if (foreign !== null) return { path, reason: `it got ${foreign} in place of the origin's page` };
    return neverStored && storesAny ? { path, reason: "the cache stores nothing there" } : [];
  });
}

export function withoutPaths(plan: Plan, leftOut: LeftOutPath[]): Plan {
  const isKept = (shape: string): boolean => !leftOut.some(({ path }) => path === shape);
  const servers = plan.servers.map((server) => ({ ...server, urlShapes: server.urlShapes.filter(isKept) }));
  return { ...plan, servers };
}
