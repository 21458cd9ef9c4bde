// What the command and the Multiplier's thread say to each other.
import type { CollectorCounts, Untested } from "../experiments/compare/comparison.js";
import type { Plan } from "../plan/plan.js";
import type { JournalRecord, Progress, TransactionRecord } from "../results/journal.js";
import type { ClientOptions, Target } from "../runtime/config/run-settings.js";
import type { Address } from "../support/address.js";

export interface LiveSetup {
  /** Gives the one phase, the error budget and the thresholds, and for a log its path and pace. */
  plan: Plan;
  seed: number;
  /** Eight hex digits that start every request id. */
  runId: string;
  /** The tested proxies. As targets they count from 1, after the reference. */
  proxies: Target[];
  client: ClientOptions;
  /** How long a reverse proxy may take to mark its backend healthy; null for the default. */
  proxyWaitSeconds: number | null;
  /** Where the Multiplier listens; null to replay the plan's log. */
  listen: Address | null;
  /** The site for the lines of a log that name none. */
  site: Address | null;
  /** The Collector's port for the first proxy. Each further proxy has the next. */
  collector: Address;
  /** The addresses and subnets that may use a listener which is not on loopback. */
  allow: string[];
  /** The most that the Collector stores, in bytes. */
  holdBytes: number;
}

export interface LiveCounts {
  /** `bytes` is what the Collector sent a proxy, and `noCacheBytes` what the reference got for the same requests. */
  proxies: { bytes: number; noCacheBytes: number; counts: CollectorCounts }[];
  untested: Untested;
}

/** Why a reply that is not an error still deserves a second look. */
export type Note = "older-copy" | "unverified" | "bypassed" | "overrun" | "origin-failed" | "client-left";

export interface LiveTransaction extends TransactionRecord {
  note?: Note;
}

export type FromMultiplier =
  | { type: "refused"; message: string; help?: string }
  | { type: "waiting"; message: string }
  /** The ports are open, and the proxies have been tried. */
  | { type: "ready"; listening: Address | null }
  | { type: "peerUpdate"; records: JournalRecord[]; progress: Progress; counts: LiveCounts }
  | { type: "done" };

export function zeroCounts(proxies: number): LiveCounts {
  const ofProxy = (): LiveCounts["proxies"][number] => ({
    bytes: 0,
    noCacheBytes: 0,
    counts: {
      prefetches: 0,
      prefetchBytes: 0,
      changedRequests: 0,
      olderCopies: 0,
      unverified: 0,
      bypassed: 0,
      withheld: 0,
      overrun: 0,
    },
  });
  return {
    proxies: Array.from({ length: proxies }, ofProxy),
    untested: {
      tunnels: 0,
      largeUploads: 0,
      unsafeMethods: 0,
      noHost: 0,
      originFailures: 0,
      clientAborts: 0,
    },
  };
}
