// Incidents are what a phase does beyond ordinary load: faults of the origin, changes, crowds and restarts.
import type { Header, Method, RequestType, Tag } from "./content.js";
import type { Amount, Ratio, Whole } from "./distribution.js";

export const FAULT_ACTIONS = ["refuse", "hang", "status", "slow", "cut"] as const;

/** A way in which the origin fails for as long as a phase lasts. */
export interface OriginFault {
  action: "refuse" | "hang" | "status" | "slow" | "cut";
  /** Of the requests for those contents. */
  share: Ratio;
  /** Positions in `contents`. Empty means all. */
  contents: Whole[];
  /**
   * What `status` answers.
   * @minimum 301
   * @maximum 599
   */
  status: Whole;
  /** The added wait for the head. */
  delaySeconds: Amount;
  /** For `slow` and `cut`: the body's bytes per second. */
  bandwidth: Amount | null;
  /** For `cut`: the reply states no length. */
  chunked: boolean;
  /** For how long after the phase a failure still counts as ordered. */
  recoverySeconds: Amount;
}

/** Every object of some contents gets a new version when a phase begins. */
export interface Change {
  /** @minItems 1 */
  contents: Whole[];
  /** How the cache is told, if it is. A null `tag` purges each URL. */
  purge: { tag: Tag | null; soft: boolean } | null;
  /**
   * A header in which the origin sends the tags too, and in which a purge names one.
   * @default null
   * @pattern ^[A-Za-z][\w-]{0,63}$
   */
  tagHeader: string | null;
}

/** @pattern ^(|case|(\*|[\w.~-]+)=[\w.~-]+(&[\w.~-]+=[\w.~-]+)*)$ */
export type UrlChange = string;
export const URL_CHANGE = /^(|case|(\*|[\w.~-]+)=[\w.~-]+(&[\w.~-]+=[\w.~-]+)*)$/;

/** Clients that ask for one object at the same moment, then for the next, spread evenly over a phase. */
export interface CrowdPlan {
  content: Whole;
  /** Crowds of one content share its objects, in all phases. */
  objects: Whole;
  clients: Whole;
  /** How many times they go through the objects. */
  rounds: Whole;
  headers: Header[];
  /** @default "Basic" */
  requestType: RequestType;
  /** @default "GET" */
  method: Method;
  /**
   * Replaces the first robot's share.
   * @default null
   */
  signedIn: Ratio | null;
  /**
   * One for each round, in turn. `changedUrl` says what they mean.
   * @default []
   */
  urlChanges: UrlChange[];
  /** A client that asks just before the others, and reads slowly or leaves. */
  firstClient: { bandwidth: Amount | null; patienceSeconds: Amount | null } | null;
}

export interface Incidents {
  faults: OriginFault[];
  changes: Change[];
  crowds: CrowdPlan[];
  /** Whether the phase begins with the command line's restart command. */
  restart: boolean;
}

export const TAG_HEADER = /^[A-Za-z][\w-]{0,63}$/;
export const MOST_CROWD_OBJECTS = 1_000_000;
export const MOST_CROWD_CLIENTS = 10_000;

export function faultCovers({ contents }: OriginFault, content: number): boolean {
  return contents.length === 0 || contents.includes(content);
}

export function crowdRequests({ objects, clients, rounds, firstClient }: CrowdPlan): number {
  return objects * rounds * (clients + (firstClient ? 1 : 0));
}
