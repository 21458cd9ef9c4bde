import type { Plan } from "../../plan/plan.js";
import { digestOf } from "../../support/digest.js";
import { packageVersion } from "../../support/package.js";
import type { FromLane, ToLane } from "../lanes/messages.js";
import type { LaneSetup } from "../setup/lane-setup.js";
import type { RunOptions } from "../setup/run-options.js";

/** Launchers can take a while to start every process. */
export const JOIN_SECONDS = 120;

/** What the master decides for all. Plan and client options are each shard's own, and known to be equal. */
export type SharedSetup = Omit<LaneSetup, "plan" | "client" | "share" | "originAhead">;

export type ToMaster =
  | { type: "hello"; index: number; count: number; workers: number; holds: Holdings }
  /** Asks for the master's clock. */
  | { type: "ping" }
  | { type: "lane"; lane: number; message: FromLane }
  | { type: "failed"; cause: string };

export type ToShard =
  | { type: "pong"; at: number }
  | { type: "setup"; setup: SharedSetup; firstLane: number; lanes: number }
  | { type: "lane"; lane: number; message: ToLane }
  /** With a `problem`, the run never began. */
  | { type: "bye"; problem?: { message: string; help?: string } };

/** What all shards must agree on, by the name that an error calls it. */
export type Holdings = Record<string, string>;

export function holdingsOf(
  plan: Plan,
  { seed, targets, origin, externalOrigin, client }: RunOptions,
): Holdings {
  return {
    "version of polyrun": packageVersion(),
    "plan (the workload, its params or --speedup)": digestOf(plan),
    seed: String(seed),
    "target or origin": digestOf({ targets, origin, externalOrigin }),
    // Source addresses differ between machines by their nature.
    "set of HTTP flags": digestOf({ ...client, sources: null }),
  };
}
