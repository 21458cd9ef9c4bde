import type { RobotPlan } from "../../plan/plan.js";
import { namesIn } from "../../plan/visitors.js";
import { sumOf } from "../../support/statistics.js";
import { percentEncode } from "../../support/text.js";
import { showShare } from "../evaluate/show.js";
import { roundForPlan, type Fields } from "./fields.js";
import type { Alternatives } from "../../plan/agents.js";

type VisitorField = "extra_params" | "cookies" | "visitor_headers";

/** An item of one of those lists. A null weight was not given. */
interface Item {
  name: string;
  value: string;
  weight: number | null;
}

export function lowerVisitors(
  robot: Fields<"Robot">,
): Pick<RobotPlan, "extraParams" | "cookies" | "visitorHeaders" | "signedIn"> {
  const pairs = (field: "extra_params" | "cookies", escape = (text: string): string => text): Item[] => {
    const weights = robot.ownWeights(field);
    return robot.strings(field).map((text, at) => {
      const value = escape(text);
      return { name: namesIn(value, "&")[0]!, value, weight: weights[at]! };
    });
  };
  const weights = robot.ownWeights("visitor_headers");
  const headers = robot
    .headers("visitor_headers")
    .map(({ name, value }, at) => ({ name, value, weight: weights[at]! }));
  return {
    extraParams: byName(robot, "extra_params", pairs("extra_params", escapeQuery)),
    cookies: byName(robot, "cookies", pairs("cookies")),
    visitorHeaders: byName(robot, "visitor_headers", headers),
    signedIn: robot.has("signed_in") ? robot.ratio("signed_in") : null,
  };
}

/** An escape that is already there stays. Braces are left for the placeholders. */
function escapeQuery(text: string): string {
  return text.replace(/%(?![\da-f]{2})|[^\w!$%&'()*+,./:;=?@{}~-]/giu, percentEncode);
}

/** The values of one name exclude each other. Those with no weight share what the others leave. */
function byName(robot: Fields<"Robot">, field: VisitorField, items: Item[]): Alternatives[] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    // A header's value may be JSON, so there only a word in braces is taken for a placeholder.
    const unknown = (field === "extra_params" ? /\{\w*\}|[{}]/ : /\{\w+\}/).exec(
      item.value.replace(/\{(unique|visitor)\}/g, ""),
    );
    if (unknown)
      throw robot.mistake(
        field,
        `${unknown[0]} in ${field} is not a placeholder`,
        "write {unique} for a new value in each request, or {visitor} for one value for each visitor",
      );
    const key = field === "visitor_headers" ? item.name.toLowerCase() : item.name;
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()].flatMap((group) => {
    const { name } = group[0]!;
    const given = roundForPlan(sumOf(group, ({ weight }) => weight ?? 0));
    if (given > 1)
      throw robot.mistake(
        field,
        `the weights of ${name} in ${field} add up to ${showShare(given)}`,
        "a request has one value of each name, so lower them to 100% or less",
      );
    const rest = roundForPlan((1 - given) / group.filter(({ weight }) => weight === null).length);
    const values = group
      .map(({ value, weight }) => ({ value, chance: weight ?? rest }))
      .filter(({ chance }) => chance > 0);
    return values.length > 0 ? { name, values } : [];
  });
}
