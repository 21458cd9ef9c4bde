import type { Extent, RangePlan } from "../../plan/plan.js";
import type { Random } from "../../support/random.js";
import { samplerOf } from "../sampling.js";

/** Both ends are included. */
export interface ByteRange {
  first: number;
  last: number;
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
  const count = Math.max(1, Math.floor(samplerOf(plan.count)(random, 0)));
  const parts: string[] = [];
  let first = plan.start ? bytes(plan.start) : gap();
  do {
    const last = first + Math.max(1, bytes(plan.length)) - 1;
    parts.push(`${first}-${last}`);
    first = last + 1 + gap();
  } while (parts.length < count && first < size);
  return `bytes=${parts.join(",")}`;
}

/** The satisfiable ranges of a Range header, by RFC 9110; null if the header is to be ignored. */
export function resolveRanges(header: string, size: number): ByteRange[] | null {
  if (!/^bytes=/i.test(header)) return null;
  const ranges: ByteRange[] = [];
  for (const part of header.slice(6).split(",")) {
    const [, from = "", to = ""] = /^\s*(\d*)-(\d*)\s*$/.exec(part) ?? [];
    if ((from === "" && to === "") || (from !== "" && to !== "" && Number(to) < Number(from))) return null;
    const first = from === "" ? Math.max(0, size - Number(to)) : Number(from);
    const last = from === "" || to === "" ? size - 1 : Math.min(size - 1, Number(to));
    if (first <= last) ranges.push({ first, last });
  }
  return ranges;
}
