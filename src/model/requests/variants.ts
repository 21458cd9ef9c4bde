import type { Plan } from "../../plan/plan.js";

/** By kind of robot, the first kind that sends the same Accept-Encoding, and so shares its variants in a cache. */
export function variantsByRobotKind({ robots }: Plan): number[] {
  const accepted = robots.map(({ acceptEncodings }) => acceptEncodings.join());
  return accepted.map((codings) => accepted.indexOf(codings));
}
