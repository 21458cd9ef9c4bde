import { Problem } from "../../lang/diagnostics.js";
import type { ContentPlan, Extent, Method, Popularity, RangePlan, RequestType } from "../../plan/plan.js";
import { clean, type Fields } from "./fields.js";

export function lowerPopularity(model: Fields): Popularity {
  return {
    model: model.get<"pop_distr">("pop_distr")?.model ?? { kind: "unif" },
    hotSetShare: model.ratio("hot_set_frac", 1),
    hotSetChance: model.ratio("hot_set_prob"),
    smallObjectBias: model.ratio("bhr_discrimination"),
  };
}

/** The behaviour that a Robot or a ClientBehavior sets, with null for the rest. */
export function lowerBehavior(fields: Fields): ContentPlan["behavior"] {
  const ifSet = <T>(name: string, lower: (name: string) => T): T | null =>
    fields.has(name) ? lower(name) : null;
  return {
    recurrence: ifSet("recurrence", (name) => fields.ratio(name)),
    popularity: ifSet("pop_model", (name) => lowerPopularity(fields.child(name))),
    requestTypes: ifSet("req_types", (name) => fields.stringChoices<RequestType>(name)),
    methods: ifSet("req_methods", (name) => fields.stringChoices<Method>(name)),
    ranges: ifSet("ranges", (name) => fields.choices(name, (range) => lowerRange(fields.child(name, range)))),
  };
}

function lowerExtent(range: Fields, stem: string): Extent | null {
  const name = range.either(`${stem}_absolute`, `${stem}_relative`);
  const value = range.get(name);
  const amount =
    value?.kind === "number"
      ? ({ kind: "const", value: clean(value.value) } as const)
      : range.distribution(name);
  return amount && { relative: name.endsWith("relative"), amount };
}

function lowerRange(range: Fields): RangePlan {
  const refuse = (message: string): never => {
    throw new Problem("bad-value", message, undefined, range.span());
  };
  if (range.record.type === "Range") refuse("a range is a SingleRange or a MultiRange");
  if (range.record.type === "MultiRange") {
    const length =
      lowerExtent(range, "range_length") ??
      refuse("a MultiRange needs range_length_absolute or range_length_relative");
    return {
      kind: "multi",
      start: lowerExtent(range, "first_range_start"),
      length,
      count: range.distribution("range_count")!,
    };
  }
  const [first = null, last = null, suffix = null] = ["first_byte_pos", "last_byte_pos", "suffix_length"].map(
    (stem) => lowerExtent(range, stem),
  );
  if (Boolean(first ?? last) === Boolean(suffix))
    refuse("a SingleRange needs either byte positions or a suffix length");
  if (first?.amount.kind === "const" && last?.amount.kind === "const" && first.relative === last.relative) {
    if (first.amount.value > last.amount.value) refuse("a SingleRange has its first byte after its last");
  }
  return { kind: "single", first, last, suffix };
}
