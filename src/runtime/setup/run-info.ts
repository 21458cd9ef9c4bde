import { machine, release, type } from "node:os";
import type { Plan } from "../../plan/plan.js";
import type { RunInfo } from "../../results/result.js";
import { packageVersion } from "../../support/package.js";
import type { RunSettings } from "../config/run-settings.js";
import { targetInfoOf } from "../config/targets.js";

type Settings = Pick<RunSettings, "workload" | "command" | "seed" | "targets"> &
  Pick<RunInfo, "urlSpace" | "transport" | "workers">;

/** The record of a run that starts now. */
export function describeRun(plan: Plan, settings: Settings): RunInfo {
  const { workload, command, seed, urlSpace, targets, transport, workers } = settings;
  return {
    workload,
    command,
    seed,
    urlSpace,
    startedAt: new Date().toISOString(),
    targets: targets.map((target) => targetInfoOf(target, plan)),
    transport,
    workers,
    versions: versionsHere(),
  };
}

export function versionsHere(): RunInfo["versions"] {
  return {
    polyrun: packageVersion(),
    node: process.versions.node,
    os: `${type()} ${release()} ${machine()}`,
  };
}
