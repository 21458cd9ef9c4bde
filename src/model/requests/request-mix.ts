import { weightedMean } from "../../plan/moments.js";
import type {
  Behavior,
  Extent,
  Method,
  Popularity,
  RangePlan,
  RequestType,
  RobotPlan,
} from "../../plan/plan.js";
import { RUN_LIMITS } from "../../plan/refusals.js";
import { typeFor, REQUEST_TYPES } from "../../plan/request-types.js";
import type { Random } from "../../support/random.js";
import type { ContentType } from "../objects/content-type.js";
import { samplerOf, Selector } from "../sampling.js";

/** How one kind of robot asks for one type of content. */
export class RequestMix {
  readonly recurrence: number;
  readonly popularity: Popularity;
  readonly types: Selector<RequestType>;
  readonly methods: Selector<Method>;
  readonly ranges: Selector<RangePlan | null>;
  /** Whether most requests bring a whole object into a cache. */
  readonly mostlyFetches: boolean;

  constructor(robot: RobotPlan, content: ContentType) {
    const own = content.plan.behavior;
    const choose = <Key extends keyof Behavior>(key: Key): Behavior[Key] =>
      (own[key] as Behavior[Key] | null) ?? robot.behavior[key];
    const types = choose("requestTypes").map(({ value, weight }) => ({
      value: typeFor(value, content.lifeCycle !== null),
      weight,
    }));
    this.recurrence = robot.uniqueUrls || robot.catalog ? 0 : choose("recurrence");
    this.popularity = choose("popularity");
    this.types = new Selector<RequestType>(types, "Basic");
    this.methods = new Selector(choose("methods"), "GET");
    this.ranges = new Selector<RangePlan | null>(choose("ranges"), null);

    const otherTypes = weightedMean(types, (type) => (REQUEST_TYPES[type].answer === "whole" ? 0 : 1));
    const otherMethods = weightedMean(choose("methods"), (method) => (method === "GET" ? 0 : 1));
    this.mostlyFetches = (1 - otherTypes) * (1 - otherMethods) > 0.5;
  }
}

/** Draws the value of a Range header for an object of `size` bytes. */
export function drawRange(plan: RangePlan, size: number, random: Random): string {
  const bytes = ({ relative, amount }: Extent): number =>
    Math.max(0, Math.floor(samplerOf(amount)(random, 0) * (relative ? size : 1)));

  if (plan.kind === "single") {
    if (plan.suffix) return `bytes=-${Math.max(1, bytes(plan.suffix))}`;
    const first = plan.first ? bytes(plan.first) : 0;
    return `bytes=${first}-${plan.last ? Math.max(first, bytes(plan.last)) : ""}`;
  }
  const gap = (): number => Math.floor(-Math.log(random.next()) * bytes(plan.length));
  const count = Math.min(RUN_LIMITS.ranges, Math.max(1, Math.floor(samplerOf(plan.count)(random, 0))));
  const parts: string[] = [];
  let first = plan.start ? bytes(plan.start) : gap();
  do {
    const last = first + Math.max(1, bytes(plan.length)) - 1;
    parts.push(`${first}-${last}`);
    first = last + 1 + gap();
  } while (parts.length < count && first < size);
  return `bytes=${parts.join(",")}`;
}
