import type { Latency } from "./latency.js";

/** About the clients of Phase.crowds. */
export interface CrowdFigures {
  /** The distinct objects that they asked for. */
  objects: number;
  requests: number;
  /** Those that got no valid reply. This and the times leave out first clients. */
  failures: number;
  /** Valid replies that named their own user. */
  personalReplies: number;
  /** The share of the valid replies that were not hits. */
  missRatio: number | null;
  /** What the origin was asked for those objects. */
  originRequests: number | null;
  fetchesPerObject: number | null;
  firstByteMs: Latency;
  responseMs: Latency;
}

/** About a fault of the origin, and the time after it up to the next. */
export interface FaultFigures {
  /** Requests during the fault for objects that the cache had fetched, and that it may serve stale. */
  requests: number;
  /** The share of those that got a valid reply. */
  servedRatio: number | null;
  /** How long the oldest copy that was served had been expired. */
  maxStaleSeconds: number | null;
  /** Stale replies that the origin had forbidden, as with must-revalidate. */
  forbiddenStale: number;
  /** The attempts on the origin during the fault. */
  originRequests: number | null;
  /** The most requests that reached the origin in one second after it. */
  surgeRate: number | null;
  /** From its end to the last request that failed. Null if requests went on failing, or none followed. */
  recoverySeconds: number | null;
  /** Requests that failed though they were sent more than 2 s after its end, and after its `recovery`. */
  lateFailures: number;
  /** Objects of which a cut body was still served after the fault and its `recovery`. */
  storedCuts: number;
  /** Cut bodies that passed for whole, because the cache had asked in HTTP/1.0, where it cannot see such a cut. */
  hiddenCuts: number;
}

export interface PurgeFigures {
  /** Objects whose purge the cache acknowledged, answered with "not found", or refused or did not answer. */
  purged: number;
  notFound: number;
  refused: number;
  /** The longest wait for an answer to a purge. */
  answerMs: number | null;
  /** The longest time from that answer to the last old reply. Null if an acknowledged purge was never done. */
  delayMs: number | null;
  /** Objects, or variants of them, whose last reply was still of the old version. */
  survivors: number;
  /** Of those: where another variant was renewed, and where a fetch was under way. */
  survivingVariants: number;
  survivingFetches: number;
  /** Of those with no fetch under way: where the purge was acknowledged, and where it found nothing. */
  ignored: number;
  missed: number;
  /** Objects of crowds that were not purged, and were hits before, but had to be fetched again. */
  wronglyDropped: number | null;
  /** The most requests that reached the origin in one second after the purge. */
  surgeRate: number | null;
}

export interface RestartFigures {
  /** Requests that failed from the command on. */
  failures: number;
  /** From the first of them to the last. */
  downSeconds: number;
  /** From the command until the offload was as before. Null if it never was. */
  recoverySeconds: number | null;
  /** Of the objects of crowds that were hits before, the share that had to be fetched again. */
  lostRatio: number | null;
  surgeRate: number | null;
}

/** Each is null where there was no such incident. */
export interface IncidentFigures {
  crowds: CrowdFigures | null;
  fault: FaultFigures | null;
  purge: PurgeFigures | null;
  restart: RestartFigures | null;
}
