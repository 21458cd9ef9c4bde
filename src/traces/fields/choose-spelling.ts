import type { Layout } from "../readers/layout.js";
import type { Columns } from "./columns-option.js";
import { markShownBy, type DecimalMark } from "./numbers.js";
import type { Mapping } from "./roles.js";
import type { Spelling } from "./time-decoder.js";
import { orderShownBy, PARTS_PER_SECOND } from "./times.js";

/** Works out from a sample how a file spells its numbers and dates. */
export function chooseSpelling(layout: Layout, mapping: Mapping, columns: Columns): Spelling {
  const { values, names, dialect } = layout;
  const orders = new Set(values[mapping.date >= 0 ? mapping.date : mapping.time]?.map(orderShownBy));
  const shownOrder = (["dmy", "mdy"] as const).find((order) => orders.has(order));
  const unit = /[\s_([](ms|us|ns)[)\]]?$/i.exec(names[mapping.time] ?? "")?.[1]?.toLowerCase();
  return {
    mark: markOf(layout, mapping),
    order: columns.dateOrder ?? dialect.dateOrder ?? shownOrder ?? null,
    timeParts: columns.timeParts ?? (unit ? PARTS_PER_SECOND[unit as keyof typeof PARTS_PER_SECOND] : null),
  };
}

function markOf({ values, dialect }: Layout, { time, size }: Mapping): DecimalMark {
  if (dialect.defaultMark === undefined) return ".";
  const marks = new Set([time, size].flatMap((field) => values[field]?.map(markShownBy) ?? []));
  marks.delete(null);
  return marks.size === 1 ? [...marks][0]! : marks.size === 0 ? dialect.defaultMark : null;
}
