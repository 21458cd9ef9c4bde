// What a run asks of the origin about its own traffic, and the answer. Times are the origin's machineMicros.

import type { OriginCounts } from "../../results/result.js";
import type { StallTimes } from "../../support/stall-meter.js";
import { decodeIncidents, encodeIncidents, type OriginIncidents } from "./incident-coding.js";
import { PROBE_PATH } from "./protocol.js";

/**
 * `direct` echoes every id, so only its replies of 304 and 206 are logged. A `proxy` has ids of its own.
 * One that is `sharing` has the first target's ids, and is known by its User-Agent.
 */
const TARGET_KINDS = ["direct", "proxy", "sharing"] as const;
export type TargetKind = (typeof TARGET_KINDS)[number];

/** The first query about a run starts the counting. */
export interface CountQuery {
  runId: string;
  urlSpace: string;
  /** For a cluster, each phase counts once for each node: see `slotCount`. */
  phases: number;
  targets: TargetKind[];
  /** A query that is sent again has the same number, and gets the same report. */
  serial: number;
  /** Tells the origin when it is to fail and when objects change, by its own clock. */
  incidents?: OriginIncidents;
}

/** The requests with the ids of one target and phase, for one content. */
export interface SenderCounts extends OriginCounts {
  target: number;
  phase: number;
  /** UNKNOWN if the URL names no object. */
  content: number;
}

/** A request that came without one of the run's ids. */
export type UntaggedRequest = [
  target: number,
  arrivedAt: number,
  bytes: number,
  status: number,
  content: number,
];

/**
 * The head of a reply. `xact` is UNKNOWN without an id, and `serial` is the value of X-Made. A request that got no
 * answer has the status 0. In a run with incidents, it names the object too.
 */
export type LoggedReply = [
  target: number,
  xact: number,
  key: number,
  status: number,
  arrivedAt: number,
  sentAt: number,
  serial: number,
  content?: number,
  number?: number,
];

/** In place of a status: the entry tells, as `sentAt`, when the slow body of an earlier one had been sent. */
export const BODY_END = -1;

/** In place of a target or a request's number. */
export const UNKNOWN = -1;

/** All that has happened since the last report. A request is counted when its reply has ended. */
export interface CountReport {
  /** Tells one origin from another, and from itself after a restart. */
  origin: string;
  now: number;
  senders: SenderCounts[];
  untagged: UntaggedRequest[];
  replies: LoggedReply[];
  /** The requests whose reply has not ended yet, which a later report will count. */
  open: [target: number, phase: number, content: number][];
  /** Whether something was lost, because nobody asked for a report for too long. */
  incomplete: boolean;
  /** When one of its processes did not run. */
  stalls: StallTimes[];
}

const COUNTS_PATH = `${PROBE_PATH}counts/`;
const QUERY = new RegExp(
  `${COUNTS_PATH}([\\da-f]{8})-([\\da-f]{8})-(\\d{1,5})-([dps]{1,64})-(\\d{1,15})(?:/i([\\w-]+))?`,
);

export function countsPath({ runId, urlSpace, phases, targets, serial, incidents }: CountQuery): string {
  const path =
    COUNTS_PATH + [runId, urlSpace, phases, targets.map((kind) => kind[0]).join(""), serial].join("-");
  return incidents ? `${path}/i${encodeIncidents(incidents)}` : path;
}

export function queryIn(url: string): CountQuery | null {
  const match = QUERY.exec(url);
  if (!match) return null;
  const targets = [...match[4]!].map((letter) => TARGET_KINDS.find((kind) => kind[0] === letter)!);
  return {
    runId: match[1]!,
    urlSpace: match[2]!,
    phases: Number(match[3]),
    targets,
    serial: Number(match[5]),
    incidents: match[6] === undefined ? undefined : decodeIncidents(match[6]),
  };
}

/** In a comparison, User-Agent names the target. */
export function userAgentFor(target: number): string {
  return target === 0 ? "polyrun" : `polyrun (target ${target})`;
}
