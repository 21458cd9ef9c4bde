import { machine, release, type } from "node:os";
import type { Plan } from "../../plan/plan.js";
import type { RunInfo } from "../../results/result.js";
import { packageVersion } from "../../support/package.js";
import type { RunSettings } from "../config/run-settings.js";
import { targetInfoOf } from "../config/targets.js";
import { TRANSPORTS } from "../transport/transports.js";

type Settings = Pick<RunSettings, "workload" | "command" | "seed" | "targets" | "client"> &
  Pick<RunInfo, "urlSpace" | "workers">;

/** The record of a run that starts now. */
export function describeRun(plan: Plan, settings: Settings): RunInfo {
  const { workload, command, seed, urlSpace, targets, client, workers } = settings;
  return {
    workload,
    command,
    seed,
    urlSpace,
    startedAt: new Date().toISOString(),
    targets: targets.map((target) => targetInfoOf(target, plan)),
    transport: TRANSPORTS[client.transport].label,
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
