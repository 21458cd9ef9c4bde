import type { Order, Request } from "./request.js";

// X-Xact is `<run>.<number>`, then a mark if the request carries an order.
const MARKS = { abort: "-a", redirect: "-r" } as const;
const RUN_LENGTH = 8;

/** What the origin adds to the id in a 304. A cache that merges those headers thereby shows it revalidated. */
export const CONFIRMED = "-304";
/** What the origin echoes when a request reaches it without an id. */
export const NO_ID = "none";

export function xactId(run: string, { xact, order }: Request): string {
  return order ? `${run}.${xact}${MARKS[order]}` : `${run}.${xact}`;
}

export function orderIn(id: string): Order | null {
  return id.endsWith(MARKS.abort) ? "abort" : id.endsWith(MARKS.redirect) ? "redirect" : null;
}

/** NaN if `id` is not one of ours. */
export function xactIn(id: string): number {
  return id.charCodeAt(RUN_LENGTH) === 46 ? parseInt(id.slice(RUN_LENGTH + 1), 10) : NaN;
}
