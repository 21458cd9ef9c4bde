import type { Plan } from "../../plan/plan.js";
import type { PolicyName, SimulationResult } from "../../results/simulation-result.js";
import { formatBytes, plural } from "../../support/format.js";
import { SIZE_UNITS } from "../../support/quantity.js";
import { UserError } from "../../support/user-error.js";
import { describeSkipped, openTrace } from "../../traces/read-trace.js";
import { parsePolicy } from "../policies/names.js";
import type { AccessSource } from "./access.js";
import { SimulationStats } from "./simulation-stats.js";
import { ASSUMED_SIZE, TraceSource } from "./trace-source.js";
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
  const board = simulationStatsFor(options, source, seed);
  const rounds = player.rounds((request) =>
    board.receive(source.accessOf(request), request.due / 1e6, request.phase),
  );
  for await (const played of rounds) onProgress?.(played);

  const { seconds, phases, warnings } = player;
  const standard = plan.speedup === 1 && !player.cutShort;
  const figures = board.finish(
    phases.map(({ name }) => name),
    seconds,
  );
  return { format: 1, source: "workload", seed, standard, seconds, phases, ...figures, warnings };
}

/** Plays an access log, CSV trace or URL list against simulated caches, in the order of its lines. */
export async function simulateTrace(path: string, options: SimulateOptions = {}): Promise<SimulationResult> {
  const { seed = 1, stopAfter: limit = Infinity, onProgress } = options;
  const source = new TraceSource();
  const board = simulationStatsFor(options, source, seed);
  const { batches, skipped, format } = await openTrace(path);
  let [played, elapsed, newestFirst, standard] = [0, 0, 0, true];
  let start: number | null = null;
  for await (const batch of batches) {
    standard = played + batch.length <= limit;
    for (const entry of standard ? batch : batch.slice(0, limit - played)) {
      start ??= entry.time;
      const at = entry.time === null ? played : entry.time - start!;
      if (at < 0) newestFirst++;
      elapsed = Math.max(elapsed, at);
      board.receive(source.accessOf(entry), elapsed, 0);
      played++;
    }
    onProgress?.(played);
    if (!standard) break;
  }

  const warnings = [
    describeSkipped(path, skipped),
    source.assumedSizes > 0 &&
      `${path} gives no size for ${plural(source.assumedSizes, "request")}; ${formatBytes(ASSUMED_SIZE)} is assumed`,
    newestFirst > played / 2 && `${path} is not in order of time, and is played in the order of its lines`,
  ].filter((warning) => typeof warning === "string");
  const seconds = format === "urls" ? null : elapsed;
  const figures = board.finish([], seconds ?? played);
  return { format: 1, source: "trace", seed, standard, seconds, phases: [], ...figures, warnings };
}
