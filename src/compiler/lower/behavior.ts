import { CompileError } from "../../lang/diagnostics.js";
import type { ContentPlan, Distribution, Extent, Popularity, RangePlan } from "../../plan/plan.js";
import type { FieldName } from "../fields/names.js";
import { roundForPlan, type Fields } from "./fields.js";

export function lowerPopularity(model: Fields<"PopModel">): Popularity {
  return {
    model: model.popularity("pop_distr") ?? { kind: "unif" },
    hotSetShare: model.ratio("hot_set_frac"),
    hotSetChance: model.ratio("hot_set_prob"),
    smallObjectBias: model.ratio("bhr_discrimination"),
  };
}

/** The behaviour that a Robot or a ClientBehavior sets, with null for the rest. */
export function lowerBehavior(fields: Fields<"Robot" | "ClientBehavior">): ContentPlan["behavior"] {
  const ifSet = <Name extends FieldName<"ClientBehavior">, T>(
    name: Name,
    lower: (name: Name) => T,
  ): T | null => (fields.has(name) ? lower(name) : null);
  return {
    recurrence: ifSet("recurrence", (name) => fields.ratio(name)),
    popularity: ifSet("pop_model", (name) => lowerPopularity(fields.child(name))),
    requestTypes: ifSet("req_types", (name) => fields.stringChoices(name)),
    methods: ifSet("req_methods", (name) => fields.stringChoices(name)),
    ranges: ifSet("ranges", (name) => fields.recordChoices(name, lowerRange)),
  };
}

function extentOf(name: string, amount: Distribution | null): Extent | null {
  return amount && { relative: name.endsWith("relative"), amount };
}

function lowerRange(range: Fields<"Range">): RangePlan {
  const refuse = (message: string): never => {
    throw new CompileError("bad-value", message, undefined, range.span());
  };
  const multi = range.as("MultiRange");
  if (multi) {
    const extent = (stem: "range_length" | "first_range_start"): Extent | null => {
      const name = multi.either(`${stem}_absolute`, `${stem}_relative`);
      return extentOf(name, multi.distribution(name));
    };
    const length =
      extent("range_length") ?? refuse("a MultiRange needs range_length_absolute or range_length_relative");
    return {
      kind: "multi",
      start: extent("first_range_start"),
      length,
      count: multi.distribution("range_count")!,
    };
  }
  const single =
    range.as("SingleRange") ?? refuse("a range must be declared as a SingleRange or a MultiRange");
  const extent = (stem: "first_byte_pos" | "last_byte_pos" | "suffix_length"): Extent | null => {
    const name = single.either(`${stem}_absolute`, `${stem}_relative`);
    const value = single.number(name);
    return extentOf(name, value === null ? null : { kind: "const", value: roundForPlan(value) });
  };
  const [first, last, suffix] = [extent("first_byte_pos"), extent("last_byte_pos"), extent("suffix_length")];
  if (Boolean(first ?? last) === Boolean(suffix))
    refuse("a SingleRange needs either byte positions or a suffix length");
  if (first?.amount.kind === "const" && last?.amount.kind === "const" && first.relative === last.relative) {
    if (first.amount.value > last.amount.value) refuse("a SingleRange has its first byte after its last");
  }
  return { kind: "single", first, last, suffix };
}
