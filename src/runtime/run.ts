import { hasIncidents } from "../plan/incident-times.js";
import type { Plan } from "../plan/plan.js";
import type { RunObserver } from "../results/journal.js";
import { unlessInterrupted } from "../support/interruption.js";
import { warnTo, type Warning } from "../support/warnings/warning.js";
import { traitsOf } from "./attribution/traits.js";
import { DEFAULT_SETTINGS, type RunSettings } from "./config/run-settings.js";
import { chooseTargets, nodeCount } from "./config/targets.js";
import type { SendingSetup } from "./config/worker-setup.js";
import { Coordinator } from "./coordinator/coordinator.js";
import { commonSetup, Crew } from "./crew.js";
import type { Witnessed } from "./incidents/observations.js";
import { CacheOperator } from "./operator/cache-operator.js";
import { scheduleIncidents, startSoon } from "./setup/choose-start.js";
import { findNodes, refuseOtherSize } from "./setup/find-nodes.js";
import { outlastCopies } from "./setup/kept-copies.js";
import { preflight } from "./setup/preflight.js";
import { probeKeptUrls } from "./setup/probe-kept-urls.js";
import { habitProbeFor } from "./setup/probe-refresh.js";
import { probeAll } from "./setup/probe.js";
import { describeRun } from "./setup/run-info.js";
import { warnOfUnwatchedNodes, watchTargets } from "./system/watched-targets.js";

interface DrillHooks {
  /** With `probeOnly`: more probes, for which the origin is kept running. */
  probeMore?(setup: SendingSetup): Promise<void>;
  /** Given the replies once the load has ended. */
  witnessed?(witnessed: Witnessed): void;
}

/**
 * Runs a plan, and tells `observer` all that is measured. It throws a UserError only before any load is
 * sent, and then has emitted nothing. An error under load, even the observer's, stops the run as invalid.
 * When it returns or throws, every process and thread that it started has ended.
 */
export async function runPlan(
  plan: Plan,
  given: Partial<RunSettings>,
  observer: RunObserver,
  hooks: DrillHooks = {},
): Promise<void> {
  const options = { ...DEFAULT_SETTINGS, ...given };
  const { signal } = options;
  const warnings: Warning[] = [];
  const warn = warnTo((one) => warnings.push(one));

  // Refuse what cannot run, before anything is started.
  const targets = chooseTargets(plan, options, warn);
  const standard = preflight(plan, options, targets, warn);

  const crew = new Crew(plan, options);
  const probing = { ...options, signal: crew.giveUp };
  try {
    // Start the origin, and find out whether each proxy leads to it.
    const logs = await crew.openLogs();
    const found = await Promise.all(targets.map((target) => findNodes(target, probing, warn)));
    for (const target of found) refuseOtherSize(target, options);
    const routing = await crew.startServers(found, logs.pacedRate);
    const sending = { plan, routing, client: options.client };
    const probed = await probeAll(sending, probing, warn, crew.helpers.droppedTls);
    if (options.probeOnly) return await hooks.probeMore?.(sending);
    const watch = watchTargets(options.watched, targets);
    warnOfUnwatchedNodes(options.watched, found, warn);
    const { kept, facts, traits: loggedTraits, warnings: ofLogs } = logs.survey();
    warnings.push(...ofLogs);
    const keptTargets = await probeKeptUrls(sending, probing, probed, kept, warn);

    // Get the workers ready, and tell the origin when its incidents are due.
    const traits = traitsOf(plan, options.client.headers, loggedTraits);
    const patterns = facts?.patterns ?? [];
    const setup = { ...commonSetup(sending, options, probed, traits), keptTargets, patterns };
    const workers = crew.startWorkers(setup);
    const origins = await crew.findOrigins(setup, probed);
    const coordinator = new Coordinator({
      plan,
      workers,
      targets: routing.targets,
      traits,
      patterns,
      origins,
      probes: routing.targets.map((target) =>
        Array.from({ length: nodeCount(target) }, (_, node) => habitProbeFor(setup, target, node)),
      ),
      cacheStalls: crew.helpers.cacheStalls,
      intervalMicros: setup.intervalMicros,
      observer,
      logs,
      watch,
      dump: options.dump,
    });
    const transport = await unlessInterrupted(coordinator.prepare(), crew.giveUp);
    const operator = hasIncidents(plan) ? await CacheOperator.create(setup, options) : null;
    const scheduled = await unlessInterrupted(
      scheduleIncidents(plan, origins, setup.originAhead),
      crew.giveUp,
    );
    coordinator.checkWorkers();

    // Send the load. From here on, trouble is part of the result.
    const run = describeRun(plan, {
      ...options,
      targets: routing.targets,
      urlSpace: setup.urlSpace,
      transport,
      workers: workers.length,
    });
    const caches = probed.map(({ cache }) => cache);
    observer.record({
      type: "start",
      format: 1,
      run,
      standard,
      countsOrigin: true,
      caches,
      ...(facts && { replay: facts }),
    });
    for (const one of warnings) observer.record({ type: "warning", ...one });
    const start = scheduled ?? startSoon(setup.originAhead);
    const running = coordinator.run(start, operator?.startAt(start) ?? null, signal);
    crew.helpers.listen((topic, reason) => coordinator.stop("invalid", topic, reason));
    await running;
    if (operator) hooks.witnessed?.(operator.witnessed);

    // Leave no copy of ours at a real URL.
    const leftover = await outlastCopies(keptTargets, start.at, options);
    if (leftover) observer.record({ type: "warning", ...leftover });
  } catch (error) {
    // Once the origin is gone, whatever else failed is not the proxy's fault.
    const cause: unknown = crew.helpers.lost.signal.reason ?? error;
    crew.master?.release(cause);
    throw cause;
  } finally {
    await crew.dismiss();
  }
}
