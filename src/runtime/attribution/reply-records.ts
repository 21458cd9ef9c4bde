// A reply's headers do not always tell where it came from, and no worker sees all the requests for an object.
// So workers send a few numbers about each reply to the coordinator, which has the origin's log.

import { repeatsAlwaysHit } from "../../model/ceiling/repeats-hit.js";
import type { CacheAction } from "../../model/requests/cache-action.js";
import type { Plan } from "../../plan/plan.js";
import type { ViolationCode } from "../../results/codes.js";
import type { ReplySource } from "../../results/count-get.js";
import type { TransactionRecord } from "../../results/journal.js";
import type { Example, TargetInfo } from "../../results/result.js";
import type { Remark } from "../check/problem.js";
import { MARKS } from "../check/problem.js";
import { SLACK_SECONDS } from "../check/staleness.js";
import type { IncidentFacts } from "../incidents/observations.js";

/** `open` stands for an object's first request while it still waits, and `failed` for any outcome but a valid reply. */
export const RECORD_MARKS = [...MARKS, "failed", "open"] as const;

/** Where a record's reply came from, if it had a valid one. */
export type RecordSource = ReplySource | "failed" | "open";

export const enum RecordFlag {
  Plain = 1,
  Repeat = 2,
  Crowd = 4,
  Cachable = 8,
  /** An `open` record of it was sent before. */
  WasOpen = 16,
  /** The suspicion stands on the headers alone. */
  Evident = 32,
  /** `Repeat` is only a guess, as it is for the objects of a catalog. */
  Guessed = 64,
  /** By its X-Made, the reply was made well before the request. */
  Older = 128,
  /** It failed with a wrong reply. `bytes` are then those that it should have had. */
  Wrong = 256,
  /** Its line of a log says what the cache did, and that was a hit. */
  Logged = 1024,
  LoggedHit = 2048,
}

/** Times are microseconds of the run. */
export interface ReplyRecord {
  target: number;
  /** 0 unless the target is a cluster. */
  node: number;
  phase: number;
  xact: number;
  /** Of its resource, as in the origin's log. */
  key: number;
  /** The same, unless the reply depends on who asks. */
  idealKey: number;
  contentType: number;
  /** Which Accept-Encoding the request had, where the object has several codings. */
  variant: number;
  /** As `TraitReader` gives it. */
  traitValue(trait: number): number;
  action: CacheAction;
  flags: number;
  mark: (typeof RECORD_MARKS)[number];
  /** The whole value of X-Made; 0 without one. */
  serial: number;
  bytes: number;
  due: number;
  sentAt: number;
  /** When its last attempt was written, after any handshake. */
  leftAt: number;
  headAt: number;
  endAt: number;
  /** Of a copy that this request would fetch. */
  freshUntil: number;
  usableUntil: number;
  details?: ReplyDetails;
}

/** What only a few records have. */
export interface ReplyDetails {
  suspicion?: { code: ViolationCode; unlessRenewedSince: number; example?: Example };
  remark?: Remark;
  /** In a run with incidents. */
  facts?: IncidentFacts;
  /** Its outcome is still to be set. */
  transaction?: TransactionRecord;
}

export const SLACK_MICROS = SLACK_SECONDS * 1e6;

/** JSON has no infinity. */
const NEVER = 1e15;

export function finite(micros: number): number {
  return Math.round(Math.max(-NEVER, Math.min(NEVER, micros)));
}

/** Whether every request to a target is recorded. Where it is not, the robots know the offered hits themselves. */
export function recordsAll(plan: Plan, { mode }: Pick<TargetInfo, "mode">): boolean {
  return mode !== "direct" || !repeatsAlwaysHit(plan);
}
