import { basename } from "node:path";
import { isPercentage } from "../cache/simulator/options.js";
import { simulatePlan, simulateTrace } from "../cache/simulator/simulate.js";
import type { Plan } from "../plan/plan.js";
import { SIMULATION_FILE } from "../report/folder/files.js";
import type { PolicyName, SimulationResult } from "../results/simulation-result.js";
import { UserError } from "../support/user-error.js";
import {
  amount,
  callback,
  checkOptions,
  list,
  numberOrText,
  text,
  toggle,
  type FlagsOf,
  type OneOrMore,
  type OptionsOf,
  type Reader,
} from "./check-options.js";
import { loadSource, refuseLogFlagsWithoutLog } from "./input/request-source.js";
import type { Job } from "./job.js";
import { COMMON_OPTIONS, EXPORTS, logReadingOf, LOGS, PARAMS, type LogFlags, type Logs } from "./options.js";
import { noteIfElsewhere, programJob, readSource, unlessLost } from "./program.js";
import { saverOf, SIMULATION } from "./result-kinds.js";
import { parseCapacity, readVirtualFlags, refuseSplitSize } from "./settings/simulation.js";

const CACHES = {
  /** Each is tried at each capacity. The default is LRU. */
  policies: list(text) as Reader<OneOrMore<PolicyName>, string[]>,
  /** Body bytes, or a share of the distinct bytes such as "10%". The default is 64 MB, 256 MB and 1 GB. */
  capacities: list(numberOrText),
  /** Also gives LRU's ratios at every size. */
  curve: toggle,
  /** The start, which is played but not counted: a number of requests, a time such as "10min", or "20%". */
  warmup: amount,
  /** Simulates only this share of the objects. */
  sample: amount,
  /** Stores an object only from its second request on. */
  admit: text as Reader<"second-hit", string>,
  /** Stops after this many requests. A workload that never ends needs it. */
  stopAfter: amount,
};
export const SIMULATE_OPTIONS = {
  ...COMMON_OPTIONS,
  ...EXPORTS,
  ...PARAMS,
  ...CACHES,
  speedup: amount,
  shrink: amount,
  /** Called every few thousand requests with their count so far. A second pass counts from 0 again. */
  onProgress: callback<number>(),
};
export type SimulateOptions = OptionsOf<typeof COMMON_OPTIONS & typeof PARAMS & typeof SIMULATE_OPTIONS>;
export type SimulateFlags = FlagsOf<typeof COMMON_OPTIONS & typeof CACHES> & LogFlags;

/** Plays a workload, a plan or logs against simulated caches, in virtual time. */
export async function simulate(
  source: string | Plan | Logs,
  options: SimulateOptions = {},
): Promise<SimulationResult> {
  const [workload, logs] = readSource(source, LOGS);
  const job = programJob("simulate", workload, {
    ...checkOptions("simulate", SIMULATE_OPTIONS, options),
    ...logs,
  });
  const { result, path } = await performSimulation(job);
  if (path !== undefined) noteIfElsewhere(job, path);
  return unlessLost(result, job.export(SIMULATION, result));
}

/** `announce` comes before the files are written, so that a full disk does not cost the figures. */
export async function performSimulation(
  job: Job<SimulateFlags>,
  announce?: (result: SimulationResult) => void,
): Promise<{ result: SimulationResult; path?: string }> {
  const { trace, out } = job.flags;
  checkSource(job);
  refuseLogFlagsWithoutLog(job.flags);
  const options = optionsOf(job);
  const workload = trace === undefined ? await loadSource(job) : null;
  const save = saverOf(SIMULATION, SIMULATION_FILE, out, job.outputs(workload ? [workload.plan] : []));
  const played = await job.progress((onProgress) =>
    workload
      ? simulatePlan(workload.plan, { ...options, onProgress })
      : simulateTrace(trace!, { ...options, ...logReadingOf(job.flags), onProgress }),
  );
  const result =
    typeof job.workload === "object"
      ? played
      : { workload: workload?.name ?? basename(trace![0]!), ...played };
  announce?.(result);
  return { result, path: save(result) };
}

function optionsOf({ flags }: Job<SimulateFlags>): NonNullable<Parameters<typeof simulatePlan>[1]> {
  const { policies, curve, warmup, sample, admit } = flags;
  refuseSplitSize(flags.capacities ?? []);
  const capacities = flags.capacities?.map((size) =>
    typeof size === "number" || isPercentage(size) ? size : parseCapacity(size),
  );
  return { ...readVirtualFlags(flags), policies, capacities, curve, warmup, sample, admit };
}

function checkSource({ workload: file, flags: { trace }, compiling }: Job<SimulateFlags>): void {
  if ((file === undefined) === (trace === undefined)) {
    throw new UserError(
      `simulate takes a workload or a trace, and was given ${file === undefined ? "neither" : "both"}`,
      "write polyrun simulate FILE, or polyrun simulate --trace LOG",
    );
  }
  const { params, set, speedup, shrink } = compiling;
  if (
    trace !== undefined &&
    ((speedup ?? shrink) !== undefined || Object.keys({ ...params, ...set }).length > 0)
  ) {
    throw new UserError(
      "--peak, --set, --speedup and --shrink change a workload, not a trace",
      "leave them out",
    );
  }
}
