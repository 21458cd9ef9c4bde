import { RequestLog, type RequestLogOptions } from "../../model/logs/request-log.js";
import type { Plan } from "../../plan/plan.js";
import { shrinkDoubts } from "../../plan/shrink-limits.js";
import { coverageOf } from "../../results/coverage.js";
import type { SimulationResult } from "../../results/simulation-result.js";
import { KeyTable } from "../../support/key-table.js";
import { SideThread } from "../../support/side-thread.js";
import { UserError } from "../../support/user-error.js";
import { warning, worded } from "../../support/warnings/warning.js";
import type { CacheThread } from "./cache-turns.js";
import { LoggedCacheCounter, logSummaryOf } from "./log-summary.js";
import { simulationSettingsOf, type SimulatorOptions } from "./options.js";
import { needsSurvey, Simulation, type SimulationFigures } from "./simulation.js";
import { TraceSource } from "./trace-source.js";
import { WorkloadPlayer } from "./workload-player.js";
import { WorkloadSource } from "./workload-source.js";

export type { SimulatorOptions };

/** `numbered` is quicker for many caches, and takes memory for every object that is ever asked for. */
type PlanOptions = SimulatorOptions & { numbered?: boolean };

/** Plays a workload against simulated caches, in virtual time. Equal arguments give equal results. */
export async function simulatePlan(plan: Plan, options: PlanOptions = {}): Promise<SimulationResult> {
  const settings = simulationSettingsOf(options);
  const capacities = settings.capacities.map((size) =>
    "bytes" in size ? { bytes: size.bytes / plan.shrink } : size,
  );
  const simulation = new Simulation({ ...settings, capacities });
  const newPlayer = (): WorkloadPlayer => new WorkloadPlayer(plan, settings.seed, options.stopAfter);
  const numbers = needsSurvey(settings) || options.numbered ? new KeyTable() : null;
  if (needsSurvey(settings)) await simulation.lookAhead(new WorkloadSource(newPlayer(), numbers));
  const player = newPlayer();
  await simulation.play(new WorkloadSource(player, numbers));

  const { seconds, phases, cutShort } = player;
  const phaseNames = phases.map(({ name }) => name);
  const figures = simulation.finish(phaseNames, seconds);
  const bySize = figures.results.toSorted((a, b) => a.capacityBytes - b.capacityBytes);
  const largest = bySize.at(-1);
  const coverage = coverageOf(plan, {
    phases,
    cutShort,
    storedBytes: figures.infinite.storedBytes,
    cacheBytes: largest?.capacityBytes ?? null,
    filled: { filledCache: largest?.filled ?? null, filledCause: largest ? "size" : "no-cache" },
  });
  // A curve reaches sizes that the run did not fill, and a set with no limit grows with the time.
  const unfilled = coverageOf(plan, { phases, cutShort, cacheBytes: null });
  const withholdsSizes =
    settings.curve &&
    (!unfilled.representative || (unfilled.workingSetBytes === null && plan.speedup > plan.shrink));
  const doubts = shrinkDoubts(plan, 1, bySize[0] ? bySize[0].capacityBytes * plan.shrink : null);
  return {
    format: 1,
    source: "workload",
    seed: settings.seed,
    standard: plan.speedup === 1 && !cutShort,
    coverage,
    seconds,
    phases,
    ...atFullSize(withholdsSizes ? { ...figures, curve: [], sizing: [] } : figures, plan.shrink),
    log: null,
    ...worded([...player.warnings, ...simulation.warnings, ...doubts, withholdsSizes && warning("no-size")]),
  };
}

/** Gives the sizes that those of a shrunk run stand for. */
function atFullSize(figures: SimulationFigures, shrink: number): SimulationFigures {
  const { results, infinite, curve, sizing } = figures;
  const full = (bytes: number): number => Math.round(bytes * shrink);
  return {
    ...figures,
    results: results.map((cache) => ({
      ...cache,
      capacityBytes: full(cache.capacityBytes),
      storedBytes: full(cache.storedBytes),
    })),
    infinite: { ...infinite, storedBytes: full(infinite.storedBytes) },
    curve: curve.map((point) => ({ ...point, capacityBytes: full(point.capacityBytes) })),
    sizing: sizing.map(({ shareOfCeiling, capacityBytes, capacityBytesForByteHits: forBytes }) => ({
      shareOfCeiling,
      capacityBytes: capacityBytes && full(capacityBytes),
      capacityBytesForByteHits: forBytes && full(forBytes),
    })),
  };
}

type TraceOptions = SimulatorOptions & Omit<RequestLogOptions, "urls">;

/** With fewer requests times caches, a thread costs about as much time as it saves. */
const LEAST_WORK_FOR_THREAD = 2 ** 21;
const THREAD_START_MS = 2000;

/** Plays logs against simulated caches, in order of time. A log that is already open stays open. */
export async function simulateTrace(
  paths: string | string[] | RequestLog,
  options: TraceOptions = {},
): Promise<SimulationResult> {
  const { stopAfter = Infinity } = options;
  const settings = simulationSettingsOf(options);
  const caches = settings.policies.length * settings.capacities.length + Number(settings.curve);
  let thread = null as CacheThread | null;
  const startThreadFor = (requests: number): void => {
    if (settings.sample === null && Math.min(requests, stopAfter) * caches >= LEAST_WORK_FOR_THREAD)
      thread ??= new SideThread("cache-thread.js");
  };
  const onProgress = (requests: number): void => {
    startThreadFor(requests);
    options.onProgress?.(requests);
  };
  let log: RequestLog | undefined;
  try {
    log =
      paths instanceof RequestLog ? paths : await RequestLog.open([paths].flat(), { ...options, onProgress });
    startThreadFor(log.description.requests);
    if (settings.warmup && "seconds" in settings.warmup && !log.description.span) {
      throw new UserError(
        "the log has no times, so its warm-up cannot be a time",
        "give a number of requests or a share, such as --warmup 20%",
      );
    }
    const simulation = new Simulation(settings);
    if (needsSurvey(settings)) await simulation.lookAhead(new TraceSource(log));
    const loggedCache = log.hasCacheStatus ? new LoggedCacheCounter(log) : null;
    const source = new TraceSource(log, loggedCache);
    await simulation.play(source, thread?.startsWithin(THREAD_START_MS) ? thread : null);
    return {
      format: 1,
      source: "trace",
      seed: settings.seed,
      standard: log.description.requests <= stopAfter,
      coverage: null,
      seconds: source.seconds,
      phases: [],
      ...simulation.finish([], source.seconds),
      log: logSummaryOf(log, loggedCache),
      ...worded([...log.warnings(), ...simulation.warnings]),
    };
  } finally {
    thread?.close();
    if (log !== paths) log?.close();
  }
}
