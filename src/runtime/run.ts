import { randomBytes } from "node:crypto";
import type { Plan } from "../plan/plan.js";
import type { RunObserver } from "../results/journal.js";
import { Conductor } from "./control/conductor.js";
import { LogFeeder } from "./control/log-feeder.js";
import type { LaneLink } from "./lanes/messages.js";
import { ThreadLink } from "./lanes/thread-link.js";
import { findOrigins } from "./setup/find-origins.js";
import type { LaneSetup, Routing } from "./setup/lane-setup.js";
import { preflight } from "./setup/preflight.js";
import { probeAll, type ProbeResults } from "./setup/probe.js";
import { describeRun } from "./setup/run-info.js";
import { DEFAULT_OPTIONS, type RunOptions } from "./setup/run-options.js";
import { chooseIntervalMicros, chooseOriginProcesses, chooseWorkers } from "./setup/sizing.js";
import { Stage } from "./setup/stage.js";
import { chooseTargets } from "./setup/targets.js";
import { Master } from "./shards/master.js";
import { holdingsOf } from "./shards/protocol.js";
import { watchProcess } from "./watch/process-watch.js";

type CommonSetup = Omit<LaneSetup, "share">;

/**
 * Runs a plan, and tells `observer` all that is measured. It throws a UserError only before any load is
 * sent, and then has emitted nothing. When it returns, every process and thread that it started has ended.
 */
export async function runPlan(plan: Plan, given: Partial<RunOptions>, observer: RunObserver): Promise<void> {
  const options = { ...DEFAULT_OPTIONS, ...given };
  const { sharding, signal, dump } = options;
  const warnings = new Set<string>();
  const warn = (message: string): void => void warnings.add(message);
  const targets = chooseTargets(plan, options, warn);
  const standard = preflight(plan, options, targets, warn);
  const workers = chooseWorkers(plan, options.workers, sharding?.count);
  const watch = options.watchPid === null ? null : watchProcess(options.watchPid);

  const master = sharding && new Master(sharding, holdingsOf(plan, options));
  const stage = new Stage();
  const logs = new LogFeeder(plan);
  const lanes: LaneLink[] = [];
  try {
    await master?.gather(signal, options.note);
    const allWorkers = workers + (master?.workers ?? 0);
    const routing = await stage.set(plan, targets, options, chooseOriginProcesses(workers, allWorkers));
    const probed = await probeAll(plan, routing, options);
    probed.warnings.forEach(warn);

    const setup = commonSetup(plan, options, routing, probed);
    const remote = master?.deal(setup, workers) ?? [];
    for (let lane = 0; lane < workers; lane++)
      lanes.push(new ThreadLink({ ...setup, share: { lane, lanes: allWorkers } }));
    lanes.push(...remote);
    const { intervalMicros, urlSpace } = setup;
    const conductor = new Conductor({
      plan,
      lanes,
      targets: routing.targets,
      origins: await findOrigins(setup, stage.countOrigin, probed),
      intervalMicros,
      observer,
      logs,
      watch,
      dump,
    });
    await conductor.prepare();

    const run = describeRun(plan, { ...options, targets: routing.targets, urlSpace, workers: allWorkers });
    observer.record({ type: "start", format: 1, run, standard, countsOrigin: true });
    for (const message of warnings) observer.record({ type: "warning", message });
    stage.onTrouble = (topic, reason) => conductor.stop("invalid", topic, reason);
    await conductor.perform(signal);
  } catch (error) {
    master?.dismiss(error);
    throw error;
  } finally {
    master?.dismiss();
    await Promise.all([stage.strike(), logs.close(), ...lanes.map((lane) => lane.close())]);
  }
}

function commonSetup(
  plan: Plan,
  options: RunOptions,
  routing: Routing,
  { originAhead, byTarget }: ProbeResults,
): CommonSetup {
  const headers = [...options.client.headers, ...plan.robots.flatMap((robot) => robot.headers)];
  const replacesUserAgent = headers.some(({ name }) => /^user-agent$/i.test(name));
  return {
    plan,
    seed: options.seed,
    urlSpace: options.urlSpace ?? randomBytes(4).toString("hex"),
    reusesUrls: options.urlSpace !== null,
    runId: randomBytes(4).toString("hex"),
    sharesIds: byTarget.map(
      ({ passesUserAgent }, target) => target > 0 && passesUserAgent && !replacesUserAgent,
    ),
    routing,
    client: options.client,
    originAhead,
    intervalMicros: chooseIntervalMicros(plan),
    logRequests: options.logRequests,
    dump: options.dump !== null,
  };
}
