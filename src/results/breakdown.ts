// The figures of a phase for each group of its requests, such as each content. All breakdowns work alike.
// The journal saves groups apart and less often, since their histograms would double it.
import type { Plan } from "../plan/plan.js";
import type { Figures, GroupFigures } from "./result.js";
import type { Breakdown } from "./stats.js";

/** By its list in a result: what one group is called, and the field that names it. */
export const BREAKDOWNS = {
  contents: { noun: "content", field: "name" },
  nodes: { noun: "node", field: "address" },
} as const satisfies Record<Breakdown, object>;

export const ALL_BREAKDOWNS = Object.keys(BREAKDOWNS) as Breakdown[];

/** The fields of a phase that a group has too. The rest would cost time on every request, or belong to no request. */
// prettier-ignore
export const GROUP_FIELDS = [
  "requests", "replies", "aborts", "errors", "violations", "bytes", "gets", "hits", "revalidated", "hitRatio",
  "byteHitRatio", "offeredHits", "offeredHitRatio", "loggedHitRatio", "expiredRepeats", "joined", "uncertainHits", "getBytes", "hitBytes",
  "fillBytes", "lostHits", "lostTo", "offload", "byteOffload", "origin", "responseMs", "hitResponseMs", "missResponseMs",
] as const;

/** The histograms of a group. */
export const GROUP_TIMES = ["response", "hit", "miss"] as const;

export interface Group {
  breakdown: Breakdown;
  name: string;
}

export function groupsIn(figures: Figures, breakdown: Breakdown): { name: string; figures: GroupFigures }[] {
  const { field } = BREAKDOWNS[breakdown];
  return figures[breakdown].map((group) => ({ name: Object(group)[field] as string, figures: group }));
}

/** Those that are worth showing: a single group only repeats the phase. */
export function distinctGroups(figures: Figures, breakdown: Breakdown): ReturnType<typeof groupsIn> {
  return figures[breakdown].length > 1 ? groupsIn(figures, breakdown) : [];
}

const LOGGED = "logged";

/** By an object's `group`. After the plan's own come a log's objects: all as one, and then by path pattern. */
export function contentNames({ contents }: Pick<Plan, "contents">, patterns: string[] = []): string[] {
  return [...contents.map(({ kind }, at) => kind || `content${at + 1}`), LOGGED, ...patterns];
}

/** The names that a plan's requests can have. */
export function plannedContents(plan: Pick<Plan, "contents" | "robots">, patterns: string[] = []): string[] {
  if (patterns.length > 0) return patterns;
  const own = plan.robots.some(({ trace }) => !trace) ? contentNames(plan).slice(0, -1) : [];
  return [...new Set([...own, ...(plan.robots.some(({ trace }) => trace) ? [LOGGED] : [])])];
}

/** The names under which requests are counted, by `group`. There are none if the one content is the whole phase. */
export function countedContents(plan: Plan, patterns: string[]): string[] {
  return plannedContents(plan, patterns).length > 1 ? contentNames(plan, patterns) : [];
}
