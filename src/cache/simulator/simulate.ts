import { RequestLog } from "../../model/logs/request-log.js";
import type { Plan } from "../../plan/plan.js";
import type { PolicyName, SimulationResult } from "../../results/simulation-result.js";
import { SIZE_UNITS } from "../../support/quantity.js";
import { UserError } from "../../support/user-error.js";
import { warningsOf } from "../../traces/description.js";
import { openLog, type LogOptions } from "../../traces/open-log.js";
import { parsePolicy } from "../policies/names.js";
import type { AccessSource } from "./access.js";
import { LoggedCacheCounter, logSummaryOf } from "./log-summary.js";
import { SimulationStats } from "./simulation-stats.js";
import { TraceSource } from "./trace-source.js";
import { WorkloadPlayer } from "./workload-player.js";
import { WorkloadSource } from "./workload-source.js";

export interface SimulateOptions {
  /** Each is tried at each capacity. The default is LRU. */
  policies?: PolicyName[];
  /** In body bytes. The default is 64 MB, 256 MB and 1 GB. */
  capacities?: number[];
  /** The default is 1, as for a run. */
  seed?: number;
  /** Stops after this many requests. A workload that never ends needs it. */
  stopAfter?: number;
  /** Called every few thousand requests with their count so far. */
  onProgress?: (requests: number) => void;
}

const DEFAULT_CAPACITIES = [64, 256, 1024].map((megabytes) => megabytes * SIZE_UNITS.MB!);

function simulationStatsFor(
  { policies = ["lru"], capacities = DEFAULT_CAPACITIES }: SimulateOptions,
  source: AccessSource,
  seed: number,
): SimulationStats {
  const wrong = capacities.findIndex((bytes) => !Number.isFinite(bytes) || bytes < 0);
  if (wrong >= 0) {
    throw new UserError(
      `capacities: ${capacities[wrong]} is not a size`,
      "give a number of bytes, 0 or more",
    );
  }
  const names = [...new Set(policies.map((policy) => parsePolicy(policy, "policies")))];
  const sizes = [...new Set(capacities)];
  return new SimulationStats(
    names.flatMap((policy) => sizes.map((capacityBytes) => ({ policy, capacityBytes }))),
    source,
    seed,
  );
}

/** Plays a workload against simulated caches, in virtual time. Equal arguments give equal results. */
export async function simulatePlan(plan: Plan, options: SimulateOptions = {}): Promise<SimulationResult> {
  const { seed = 1, stopAfter, onProgress } = options;
  const player = new WorkloadPlayer(plan, seed, stopAfter);
  const source = new WorkloadSource(player.space);
  const stats = simulationStatsFor(options, source, seed);
  const rounds = player.rounds((request) =>
    stats.receive(source.accessOf(request), request.due / 1e6, request.phase),
  );
  for await (const played of rounds) onProgress?.(played);

  const { seconds, phases, warnings } = player;
  const standard = plan.speedup === 1 && !player.cutShort;
  const figures = stats.finish(
    phases.map(({ name }) => name),
    seconds,
  );
  return { format: 1, source: "workload", seed, standard, seconds, phases, ...figures, log: null, warnings };
}

type TraceOptions = SimulateOptions & Pick<LogOptions, "logFormat" | "columns">;

/** Plays logs against simulated caches, in order of time. */
export async function simulateTrace(
  paths: string | string[],
  options: TraceOptions = {},
): Promise<SimulationResult> {
  const { seed = 1, stopAfter = Infinity, onProgress } = options;
  const source = new TraceSource();
  const stats = simulationStatsFor(options, source, seed);
  const log = new RequestLog(await openLog([paths].flat(), { ...options, urls: false }), stopAfter);
  const { span, requests } = log.description;
  const loggedCache = new LoggedCacheCounter();
  let played = 0;
  let elapsed = 0;
  try {
    for (const batch of log.batches()) {
      for (let at = 0; at < batch.length; at++, played++) {
        elapsed = span ? batch.lines.timeAt(at) - span.earliest : played;
        stats.receive(source.accessOf(batch, at), elapsed, 0);
      }
      if (log.hasCacheStatus) loggedCache.add(batch);
      onProgress?.(played);
    }
    const seconds = span ? elapsed : null;
    return {
      format: 1,
      source: "trace",
      seed,
      standard: requests <= stopAfter,
      seconds,
      phases: [],
      ...stats.finish([], seconds ?? played),
      log: logSummaryOf(log, loggedCache),
      warnings: [...warningsOf(log.description), ...log.doubts()],
    };
  } finally {
    log.close();
  }
}
