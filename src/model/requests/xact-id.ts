import { hex8 } from "../objects/hex.js";
import type { OriginOrder, WorkloadRequest } from "./workload-request.js";

// X-Xact is `<sender>.<number>`, then a mark if the request carries an order. The sender is the run's id
// plus a number for the target and phase, by which the origin counts.
const MARKS = { abort: "-a", redirect: "-r" } as const;
const RUN_LENGTH = 8;

/** What the origin adds to the id in a 304. A cache that merges those headers thereby shows it revalidated. */
export const CONFIRMED = "-304";
/** What the origin echoes when a request reaches it without an id. */
export const NO_ID = "none";

export function xactId(sender: string, { xact, order }: WorkloadRequest): string {
  return order ? `${sender}.${xact}${MARKS[order]}` : `${sender}.${xact}`;
}

/** The first part of the ids that a run sends to one target in one phase. */
export function senderId(run: string, phases: number, target: number, phase: number): string {
  return hex8(parseInt(run, 16) + target * phases + phase);
}

export function senderIn(id: string): string {
  return id.slice(0, RUN_LENGTH);
}

export function orderIn(id: string): OriginOrder | null {
  return id.endsWith(MARKS.abort) ? "abort" : id.endsWith(MARKS.redirect) ? "redirect" : null;
}

/** NaN if `id` is not one of ours. */
export function xactIn(id: string): number {
  return id.charCodeAt(RUN_LENGTH) === 46 ? parseInt(id.slice(RUN_LENGTH + 1), 10) : NaN;
}
