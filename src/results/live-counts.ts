// What a live comparison counts beyond the figures of a run.
import type { TransactionRecord } from "./journal.js";

/** What only the Collector can see of a proxy. */
export interface CollectorCounts {
  /** Requests of the proxy's own that no client had made. They are served, and count in its upstream bytes. */
  prefetches: number;
  /** The body bytes of their replies. */
  prefetchBytes: number;
  /** Requests that the proxy changed so much that the reference's reply could not answer them. Each needed a second fetch. */
  changedRequests: number;
  /** Cached copies that the origin did give, but has since replaced. Not mismatches. */
  olderCopies: number;
  /**
   * Replies that there was nothing to compare with. The proxy compressed them, cut a range itself, had them
   * from before the run, or was seen to rewrite a request header that they depend on. Not mismatches.
   */
  unverified: number;
  /** Replies that did not come through the Collector. They are never hits. */
  bypassed: number;
  /** With `--send-writes`, the writes that the proxy was not sent, as it might have taken them to the origin. */
  withheld: number;
  /** Requests given up because the proxy fell further behind than the Collector's storage allows. Not errors. */
  overrun: number;
}

/** Live requests that no proxy was judged on. */
export interface Untested {
  /** CONNECT requests, passed through. */
  tunnels: number;
  /** Requests with a body too large to hold, passed through. */
  largeUploads: number;
  /** Writes that no proxy was sent. A client's went only to its site, and a log's went nowhere. */
  unsafeMethods: number;
  /** Lines of a log that name no site. */
  noHost: number;
  /**
   * Lines of a log for a host that it does not show as served, or for another site than that of `--origin`.
   * @default 0
   */
  otherHosts: number;
  /** The origin could not be reached, or broke off its reply. */
  originFailures: number;
  /** The client left before its reply was complete. */
  clientAborts: number;
}

export interface LiveCounts {
  /** `bytes` is what the Collector sent a proxy, and `noCacheBytes` what the reference got for the same requests. */
  proxies: { bytes: number; noCacheBytes: number; counts: CollectorCounts }[];
  untested: Untested;
}

/** Why a reply that is not an error still deserves a second look. */
export type LiveNote = "older-copy" | "unverified" | "bypassed" | "overrun" | "origin-failed" | "client-left";

export interface LiveTransaction extends TransactionRecord {
  note?: LiveNote;
}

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
      otherHosts: 0,
      originFailures: 0,
      clientAborts: 0,
    },
  };
}
