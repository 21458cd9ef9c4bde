import { RequestLog } from "../../model/logs/request-log.js";
import type { Plan } from "../../plan/plan.js";
import type { PolicyName, PolicyResult, SimulationResult } from "../../results/simulation-result.js";
import { SIZE_UNITS } from "../../support/quantity.js";
import { UserError } from "../../support/user-error.js";
import { warningsOf } from "../../traces/description.js";
import { openLog, type LogOptions } from "../../traces/open-log.js";
import { parsePolicy, POLICIES } from "../policies/names.js";
import { Store } from "../store.js";
import type { RequestSource } from "./request-source.js";
import { logSummaryOf } from "./log-summary.js";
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

function cacheChoicesOf({
  policies = ["lru"],
  capacities = DEFAULT_CAPACITIES,
}: SimulateOptions): CacheChoice[] {
  const wrong = capacities.findIndex((bytes) => !Number.isFinite(bytes) || bytes < 0);
  if (wrong >= 0) {
    throw new UserError(
      `capacities: ${capacities[wrong]} is not a size`,
      "give a number of bytes, 0 or more",
    );
  }
  const names = [...new Set(policies.map((policy) => parsePolicy(policy, "policies")))];
  const sizes = [...new Set(capacities)];
  return names.flatMap((policy) => sizes.map((capacityBytes) => ({ policy, capacityBytes })));
}

type CacheChoice = Pick<PolicyResult, "policy" | "capacityBytes">;
type Finish = (
  phaseNames: string[],
  seconds: number | null,
) => Pick<SimulationResult, "results" | "infinite">;

async function play(
  source: RequestSource,
  choices: CacheChoice[],
  { seed = 1, onProgress }: SimulateOptions,
): Promise<Finish> {
  const finite = choices.map(({ policy, capacityBytes }) =>
    source.cacheOn(new Store(POLICIES[policy], capacityBytes, { seed, keyCount: source.keyCount })),
  );
  const stats = new SimulationStats([...finite, source.infiniteCache()]);
  let played = 0;
  for await (const batch of source.batches()) {
    stats.receive(batch);
    played += batch.length;
    onProgress?.(played);
  }
  return (phaseNames, seconds) => {
    const figures = stats.finish(phaseNames, seconds ?? played);
    return {
      results: choices.map((choice, at) => ({ ...choice, ...figures[at]! })),
      infinite: figures.at(-1)!,
    };
  };
}

/** Plays a workload against simulated caches, in virtual time. Equal arguments give equal results. */
export async function simulatePlan(plan: Plan, options: SimulateOptions = {}): Promise<SimulationResult> {
  const { seed = 1, stopAfter } = options;
  const player = new WorkloadPlayer(plan, seed, stopAfter);
  const finish = await play(new WorkloadSource(player), cacheChoicesOf(options), options);
  const { seconds, phases, warnings } = player;
  const standard = plan.speedup === 1 && !player.cutShort;
  const figures = finish(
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
  const { seed = 1, stopAfter = Infinity } = options;
  const choices = cacheChoicesOf(options);
  const log = new RequestLog(await openLog([paths].flat(), { ...options, urls: false }), stopAfter);
  try {
    const source = new TraceSource(log);
    const finish = await play(source, choices, options);
    return {
      format: 1,
      source: "trace",
      seed,
      standard: log.description.requests <= stopAfter,
      seconds: source.seconds,
      phases: [],
      ...finish([], source.seconds),
      log: logSummaryOf(log, source.loggedCache),
      warnings: [...warningsOf(log.description), ...log.doubts()],
    };
  } finally {
    log.close();
  }
}
