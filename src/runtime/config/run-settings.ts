import type { Head } from "../../http/head.js";
import type { Header } from "../../plan/plan.js";
import type { TargetInfo } from "../../results/result.js";
import type { Address } from "../../support/address.js";
import type { OpenedLogs } from "../../model/logs/opened-logs.js";
import type { WatchedPid } from "../system/watched-targets.js";
import type { Sharding } from "./sharding.js";

export interface ClusterNode extends Address {
  /** The name by which it was found, which is the one for TLS. */
  name?: string;
}

/** Where robots send their requests. */
export interface Target {
  name: string;
  mode: TargetInfo["mode"];
  /** Null for `direct`, and for a `proxy` that is the workload's own http_proxies. */
  address: Address | null;
  /** Those of a cluster, whose `address` is the first that was given. */
  nodes?: ClusterNode[];
  tls: boolean;
  /** `user:password` for robots that have no credentials of their own. */
  credentials: string | null;
}

export type TransportName = "uring" | "net" | "undici" | "http2";

/** How robots talk. */
export class ClientOptions {
  /** Null for `uring` where it works, and `net` elsewhere. */
  transport: TransportName | null = null;
  /** How many requests a connection may carry at once, where the transport allows several. */
  streams = 100;
  /** Replaces the workload's xact_lifetime and the default timeout. */
  timeoutSeconds: number | null = null;
  headers: Header[] = [];
  /** Certificates to trust, as PEM. */
  ca: string[] = [];
  insecure = false;
  /** The name to send and verify in TLS to a proxy. By default that of a custom Host header, or its address. */
  serverName: string | null = null;
  /** Reply headers that a proxy may change or drop without remark. */
  allowedHeaders: string[] = [];
  /** Source addresses to rotate through, in place of the workload's. */
  sources: string[] = [];
}

export const DEFAULT_CLIENT = new ClientOptions();

/** How the purges of a workload reach the cache. */
export interface PurgeOptions {
  method: string;
  /** `{tag}` in a value stands for the tag. Such a header is sent only with a purge by tag. */
  headers: Header[];
  /** A shell command that is run in place of each request. */
  command: string | null;
}

/** How long a reverse proxy is given by default to find its backend healthy. */
export const PROXY_WAIT_SECONDS = 30;

export class RunSettings {
  /** The workload's name and the command's arguments, for the record. */
  workload = "plan";
  command: string[] = [];
  /**
   * Every request goes to each. The first one paces the run: its replies trigger embedded requests and
   * best-effort robots. With none, the workload's http_proxies, or else the embedded reference cache.
   */
  targets: Target[] = [];
  /** Serves all the workload's servers at this address. */
  origin: Address | null = null;
  externalOrigin = false;
  /** How long a proxy may take to become ready. Null waits only for a reverse proxy's backend, for a default time. */
  proxyWaitSeconds: number | null = null;
  /** Ends after the probe, with no load and no record. */
  probeOnly = false;
  /** Refuses to start unless every one of several proxies answers the probe. */
  needsEveryTarget = false;
  /** The targets as earlier runs of the same series found them. Each must still have as many nodes. */
  earlierTargets: TargetInfo[] = [];
  seed = 1;
  /** An earlier run's, to ask for the same URLs again. */
  urlSpace: string | null = null;
  /** Whether a request with an unsafe method may go to a real URL. */
  sendWrites = false;
  /** Whether copies at real URLs may outlive the run, and those of earlier runs count as hits. */
  keepCopies = false;
  workers: number | null = null;
  ignoreUnsupported = false;
  client: ClientOptions = DEFAULT_CLIENT;
  purge: PurgeOptions = { method: "PURGE", headers: [], command: null };
  /** What a phase with `restart` runs. */
  restartCommand: string | null = null;
  /** The bytes that the embedded reference cache holds; null for its usual size. */
  embeddedCapacity: number | null = null;
  watched: WatchedPid[] = [];
  /** Whether to emit a record for every transaction. */
  logRequests = false;
  /** Given the headers of every transaction. */
  dump: ((text: string) => void) | null = null;
  /** Logs that the caller has read already, and will close. */
  logs: OpenedLogs | null = null;
  /** Set for shard 0 of a run that several processes share. */
  sharding: Sharding | null = null;
  /** Given what is worth saying while a run is being set up. */
  note = (_message: string): void => {};
  /** Given the head of the reply to each target's probe. */
  probed: ((head: Head) => void) | null = null;
  /** Stops the run as `interrupted`. */
  signal: AbortSignal | null = null;
}

export const DEFAULT_SETTINGS = new RunSettings();
