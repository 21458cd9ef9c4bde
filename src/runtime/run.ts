import { randomBytes } from "node:crypto";
import { machine, release, type } from "node:os";
import type { Plan } from "../plan/plan.js";
import type { RunObserver } from "../results/journal.js";
import type { RunInfo } from "../results/result.js";
import { packageVersion } from "../support/package.js";
import { Conductor } from "./control/conductor.js";
import { LogFeeder } from "./control/log-feeder.js";
import type { LaneLink, LaneSetup } from "./lanes/messages.js";
import { ThreadLink } from "./lanes/thread-link.js";
import { preflight } from "./setup/preflight.js";
import { probe } from "./setup/probe.js";
import { DEFAULT_OPTIONS, type RunOptions } from "./setup/run-options.js";
import { chooseIntervalMicros, chooseWorkers } from "./setup/sizing.js";
import { Stage } from "./setup/stage.js";
import { chooseTargets, describeTarget } from "./setup/targets.js";
import { watchProcess } from "./watch/process-watch.js";

/**
 * Runs a plan, and tells `observer` all that is measured. It throws a UserError only before any load is
 * sent, and then has emitted nothing. When it returns, every process and thread that it started has ended.
 */
export async function runPlan(plan: Plan, given: Partial<RunOptions>, observer: RunObserver): Promise<void> {
  const options = { ...DEFAULT_OPTIONS, ...given };
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  const targets = chooseTargets(plan, options, warn);
  const standard = preflight(plan, options, targets, warn);
  const workers = chooseWorkers(plan, options.workers);
  const watch = options.watchPid === null ? null : watchProcess(options.watchPid);

  const stage = new Stage();
  const logs = new LogFeeder(plan);
  const lanes: LaneLink[] = [];
  let interrupt = (): void => {};
  try {
    const routing = await stage.set(plan, targets, options, workers);
    const probes = await Promise.all(routing.targets.map((target) => probe(plan, routing, target, options)));
    const setup: Omit<LaneSetup, "share"> = {
      plan,
      seed: options.seed,
      urlSpace: options.urlSpace ?? randomBytes(4).toString("hex"),
      reusesUrls: options.urlSpace !== null,
      runId: randomBytes(4).toString("hex"),
      routing,
      client: options.client,
      originAhead: probes[0]!.originAhead,
      intervalMicros: chooseIntervalMicros(plan),
      logRequests: options.logRequests,
      dump: options.dump !== null,
    };
    for (let lane = 0; lane < workers; lane++)
      lanes.push(new ThreadLink({ ...setup, share: { lane, lanes: workers } }));
    const { intervalMicros } = setup;
    const conductor = new Conductor({
      plan,
      lanes,
      targets: targets.length,
      intervalMicros,
      observer,
      logs,
      watch,
      dump: options.dump,
    });
    await conductor.prepare();

    observer.record({ type: "start", format: 1, run: describeRun(setup, options, lanes.length), standard });
    for (const message of new Set([...warnings, ...probes.flatMap((found) => found.warnings)])) {
      observer.record({ type: "warning", message });
    }
    const performed = conductor.perform();
    stage.onTrouble = (topic, reason) => conductor.stop("invalid", topic, reason);
    interrupt = () => conductor.stop("interrupted", "signal", "The run was interrupted.");
    if (options.signal?.aborted) interrupt();
    options.signal?.addEventListener("abort", interrupt);
    await performed;
  } finally {
    options.signal?.removeEventListener("abort", interrupt);
    await Promise.all([stage.strike(), logs.close(), ...lanes.map((lane) => lane.close())]);
  }
}

function describeRun(
  { plan, routing, urlSpace }: Omit<LaneSetup, "share">,
  options: RunOptions,
  workers: number,
): RunInfo {
  const { workload, command, seed, client } = options;
  return {
    workload,
    command,
    seed,
    urlSpace,
    startedAt: new Date().toISOString(),
    targets: routing.targets.map((target) => describeTarget(target, plan)),
    transport: client.streams > 0 ? "undici, HTTP/2" : client.transport,
    workers,
    versions: {
      polyrun: packageVersion(),
      node: process.versions.node,
      os: `${type()} ${release()} ${machine()}`,
    },
  };
}
