import type { Plan } from "../../plan/plan.js";
import { digestOf } from "../../support/digest.js";
import { packageVersion } from "../../support/package.js";
import type { RunSettings } from "../config/run-settings.js";
import type { WorkerSetup } from "../config/worker-setup.js";
import type { FromWorker, ToWorker } from "../worker/messages.js";

/** Launchers can take a while to start every process. */
export const JOIN_SECONDS = 120;
export const JOIN_RETRY_MS = 200;

/** What the master decides for all. Plan and client options are each shard's own, and known to be equal. */
export type SharedSetup = Omit<WorkerSetup, "plan" | "client" | "share" | "originAhead">;

export type ToMaster =
  | { type: "hello"; index: number; count: number; workers: number; agreed: AgreedSettings }
  /** Asks for the master's clock. */
  | { type: "ping" }
  | { type: "worker"; worker: number; message: FromWorker }
  | { type: "failed"; cause: string };

export type ToShard =
  | { type: "pong"; at: number }
  | { type: "setup"; setup: SharedSetup; firstWorker: number; workers: number }
  | { type: "worker"; worker: number; message: ToWorker }
  /** With a `problem`, the run never began. */
  | { type: "bye"; problem?: { message: string; help?: string } };

/** What all shards must agree on, by the name that an error calls it. */
export type AgreedSettings = Record<string, string>;

export function agreedSettingsOf(
  plan: Plan,
  { seed, targets, origin, externalOrigin, client }: RunSettings,
): AgreedSettings {
  return {
    "version of polyrun": packageVersion(),
    "plan (the workload, its params or --speedup)": digestOf({
      ...plan,
      // Only the master reads a log, so the others need not have it.
      robots: plan.robots.map((robots) => ({
        ...robots,
        trace: robots.trace && { ...robots.trace, path: "", morePaths: [] },
      })),
    }),
    seed: String(seed),
    "target or origin": digestOf({ targets, origin, externalOrigin }),
    // Source addresses differ between machines by their nature.
    "set of HTTP flags": digestOf({ ...client, sources: null }),
  };
}
