import type { Mixup } from "./mixup.js";
import type { Warned } from "../support/warnings/warning.js";
import type { Counts, ErrorCode, UnsentCode, ViolationCode } from "./codes.js";
import type { FailureTime } from "./failure-times.js";
import type { FigureFields, GroupField } from "./figure-fields.js";
import type { IncidentFigures } from "./incident-figures.js";
import type { Latency } from "./latency.js";

export type { Latency };

export const VERDICTS = ["passed", "failed", "invalid", "interrupted"] as const;

export type Verdict = (typeof VERDICTS)[number];

/** In place of a phase's name: all phases together. A phase that has this name keeps it. */
export const WHOLE_RUN = "total";

/** What reached the origin for a proxy, counted by the origin. Probes and health checks are left out. */
export interface OriginCounts {
  requests: number;
  bytes: number;
  notModified: number;
}

/** The offered hits that the cache did not get, by cause. */
export interface LostHits {
  fetchUnderWay: number;
  expired: number;
  conditionalMiss: number;
  otherVariant: number;
  /** @default 0 */
  otherNode: number;
  notStored: number;
  unknown: number;
  /** @default 0 */
  queryVariant: number;
  /** @default 0 */
  headerVariant: number;
  /** @default 0 */
  bypassed: number;
  /** @default 0 */
  wrongReply: number;
}

/** The causes that are a rule of the cache. */
export type NamedCause = "queryVariant" | "headerVariant" | "bypassed";

/** Something that a cache's rules may single out. `set-cookie` is of the reply. The first three have no name, and a `param` with none is the order of the parameters. */
export interface Trait {
  kind: "set-cookie" | "signed-in" | "returned-cookie" | "cookie" | "param" | "header";
  name: string;
}

/** The hits that were lost to one such rule. */
export interface NamedLoss {
  cause: NamedCause;
  /** What the rule looks at: any of these. It is empty if a whole content is passed. */
  traits: Trait[];
  /** Null if the rule holds for all contents. */
  content: string | null;
  count: number;
}

/**
 * What was measured over some stretch of a run. Ratios are 0..1, rates per second, null with no samples. A request
 * counts in the phase in which it was due.
 */
export interface OwnFigures extends FigureFields {
  errors: Counts<ErrorCode>;
  violations: Counts<ViolationCode>;
  unsent: Counts<UnsentCode>;
  /**
   * Null without a proxy, and where hits cannot be told from misses.
   * @default null
   */
  lostHits: LostHits | null;
  /**
   * The rules behind `queryVariant`, `headerVariant` and `bypassed`, the most costly first.
   * @default []
   */
  lostTo: NamedLoss[];
  /**
   * Null if the origin's counts could not be had, or could not be told apart by proxy. A warning says why.
   * @default null
   */
  origin: OriginCounts | null;
  /**
   * The times that thresholds and baselines judge: failed requests count too, where they waited longer than the
   * statistic. Null if no request failed.
   * @default null
   */
  withFailures: Record<FailureTime, Latency> | null;
  /** Null without TLS. */
  tls: { handshakes: number; resumed: number; handshakeMs: Latency } | null;
  /** Null without a flash crowd. */
  crowd: { replies: number; reachedOrigin: number } | null;
  /**
   * Null without crowds, faults, purges and restarts.
   * @default null
   */
  incidents: IncidentFigures | null;
}

export interface GroupFigures extends Pick<OwnFigures, GroupField> {
  /** As in a phase. */
  withFailures: { response: Latency; hit: Latency; miss: Latency } | null;
}

export interface ContentFigures extends GroupFigures {
  /** The content's `kind`. Contents of one kind count together. */
  name: string;
}

export interface NodeFigures extends GroupFigures {
  address: string;
}

/** The figures of some stretch of a run, and those of each group of its requests. */
export interface Figures extends OwnFigures {
  /**
   * The main figures for each content that had a request, in the workload's order.
   * @default []
   */
  contents: ContentFigures[];
  /**
   * The same for each node of a cluster. Any other target has none.
   * @default []
   */
  nodes: NodeFigures[];
}

/** What the watched process and its children used. */
export interface ProcessUsage {
  cpu: number;
  memoryBytes: number;
  /** Null where the system does not let us read them. */
  diskReadBytesPerSecond: number | null;
  diskWriteBytesPerSecond: number | null;
}

export interface PhaseResult extends Figures {
  name: string;
  measured: boolean;
  /** From the start of the run. */
  startSeconds: number;
  /** Null without `--watch-pid`. */
  watched: ProcessUsage | null;
}

/** Where the load went. */
export interface TargetInfo {
  name: string;
  /** `embedded` is polyrun's own reference cache. */
  mode: "proxy" | "reverse" | "direct" | "embedded";
  address: string | null;
  /** How many nodes got load. Only a cluster has this field. */
  nodes?: number;
}

/** What it takes to repeat a run. */
export interface RunInfo {
  workload: string;
  /** The command's arguments, without credentials. */
  command: string[];
  seed: number;
  /** Part of every URL; `--reuse-urls` takes it. */
  urlSpace: string;
  startedAt: string;
  targets: TargetInfo[];
  transport: string;
  workers: number;
  versions: { polyrun: string; node: string; os: string };
}

export interface ThresholdResult {
  threshold: string;
  phase: string;
  /** In the unit of the result's own field. */
  value: number | null;
  passed: boolean;
}

/** The headers of one transaction that went wrong. */
export interface Example {
  code: ErrorCode | ViolationCode;
  phase: string;
  seconds: number;
  detail: string;
  /** The header that was changed or dropped, for those errors. */
  header?: string;
  /** Both requests, if the reply was another request's. */
  mixup?: Mixup;
  request: string;
  reply: string | null;
}

/** A stretch in which one of polyrun's own processes did not run. */
export interface Stall {
  part: "origin" | "reference cache";
  startSeconds: number;
  seconds: number;
}

/** result.json */
export interface Result extends Warned {
  format: 1;
  verdict: Verdict;
  /** Why the verdict is not `passed`. */
  reasons: string[];
  /** False if the run was sped up or ignored part of its workload. */
  standard: boolean;
  /**
   * How much of the working set the run touched, and whether it filled the cache.
   * @default null
   */
  coverage: Coverage | null;
  run: RunInfo;
  /** The name of the phase whose figures lead the report; null if the run never reached it. */
  headline: string | null;
  /** The phases that began. */
  phases: PhaseResult[];
  /** All phases together, measured or not. */
  total: Figures;
  thresholds: ThresholdResult[];
  /** Stretches in which requests fell due, and all of them failed. */
  outages: { startSeconds: number; seconds: number; errors: number }[];
  /**
   * When polyrun's origin or reference cache did not run: the longest 100.
   * @default []
   */
  stalls: Stall[];
  /** The first few of each code. */
  examples: Example[];
}

/** Bytes are those of cachable bodies, worked out from the workload's means and the time that each phase took. */
export interface Coverage {
  /** The working set or the catalog. Null if it grows without limit. */
  workingSetBytes: number | null;
  /** How much of it was asked for. Null without a working set, or if the cache's speed set the rate. */
  touchedBytes: number | null;
  /** The part of it that was touched before the headline phase. */
  touchedBeforeBytes: number | null;
  /** Whether the run filled the cache. Null if it is not known. */
  filledCache: boolean | null;
  /**
   * What `filledCache` rests on: the `size` that `--cache-size` gave, or `evictions` that cost 1% of the GETs.
   * Or why it is null: `unknown-size`, `unknown-traffic`, `no-cache`, or `lost-early` for losses before half
   * of the given size was stored.
   */
  filledCause: "size" | "evictions" | "lost-early" | "unknown-size" | "unknown-traffic" | "no-cache";
  /** The size that the cache had to have in this run. Null if none was given. */
  cacheBytes: number | null;
  /** The sizes above stand for so many times as much. */
  shrink: number;
  /**
   * False if the run was shortened so much that its hit ratio is not the workload's. It had then touched under
   * 95% of what a whole run does, at the start or the end of the headline phase. On a catalog, a filled cache
   * is enough.
   */
  representative: boolean;
}
