import { weightedMean } from "../../plan/moments.js";
import type { Behavior, Method, Popularity, RangePlan, RequestType, RobotPlan } from "../../plan/plan.js";
import { typeFor, REQUEST_TYPES } from "../../plan/request-types.js";
import type { ContentType } from "../objects/content-type.js";
import { Selector } from "../sampling.js";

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
