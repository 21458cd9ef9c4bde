import { sumOf } from "../../support/statistics.js";
import type { WeightedItem, ListValue, Value } from "./values.js";

/** The share of each item of one list. Items with no weight split what the others leave. */
export function resolveWeights(items: Pick<WeightedItem, "weight">[]): {
  shares: number[];
  given: number;
  rescaled: boolean;
} {
  const given = sumOf(items, ({ weight = 0 }) => weight);
  const open = items.filter(({ weight }) => weight === undefined).length;
  const rest = open > 0 ? Math.max(0, 1 - given) : 0;
  const total = given + rest;
  return {
    shares: items.map(({ weight }) => (total > 0 ? (weight ?? rest / open) / total : 0)),
    given,
    rescaled: items.length > 0 && Math.abs(total - 1) >= 0.01 - 1e-9,
  };
}

/** Every leaf with its share. A nested list counts as one item, whose members divide its share. */
export function leafShares(
  from: ListValue,
  share = 1,
  into: { value: Value; weight: number }[] = [],
): typeof into {
  const items = from.items.filter(({ value }) => value.kind !== "list" || value.leaves > 0);
  const { shares } = resolveWeights(items);
  items.forEach(({ value }, at) => {
    if (value.kind === "list") leafShares(value, share * shares[at]!, into);
    else into.push({ value, weight: share * shares[at]! });
  });
  return into;
}
