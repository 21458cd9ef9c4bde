import type { Reporter } from "../../lang/diagnostics.js";
import { hasGoal } from "../../plan/goals.js";
import { untimedPhase } from "../../plan/incident-times.js";
import type { Goal, PhasePlan, Ramp } from "../../plan/plan.js";
import type { RecordName } from "../fields/names.js";
import type { ContentList } from "./contents.js";
import type { Fields } from "./fields.js";
import { lowerFlashCrowd, lowerIncidents } from "./incidents.js";

export const GOAL_FIELDS = ["duration", "xactions", "fill_size"] as const;
const FULL: Ramp = { from: 1, to: 1 };

/** A phase that lasts until interrupted, at full load. `rate` and `recurrence` are derived later. */
function endlessPhase(name: string): PhasePlan {
  return {
    name,
    measured: true,
    headline: false,
    goal: { seconds: null, requests: null, fillBytes: null, robotRequests: null, errors: null },
    rate: null,
    recurrence: { from: 0, to: 0 },
    factors: { load: { ...FULL }, population: { ...FULL }, recurrence: { ...FULL }, special: { ...FULL } },
    waitForWorkingSet: false,
    latencyControl: null,
    crowd: null,
    incidents: null,
    samples: [],
  };
}

export function lowerSchedule(
  entries: Fields<RecordName>[],
  contents: ContentList,
  reporter: Reporter,
): PhasePlan[] {
  const records = entries.flatMap((entry) => entry.as("Phase") ?? []);
  const names = uniqueNames(records.map((phase, at) => phase.string("name")?.trim() || `phase${at + 1}`));
  const phases: PhasePlan[] = [];
  for (const [at, phase] of records.entries()) {
    const lowered = reporter.attempt(phase.span(), () =>
      lowerPhase(phase, names[at]!, phases.at(-1), contents),
    );
    phases.push(lowered ?? endlessPhase(names[at]!));
  }
  if (phases.length === 0) phases.push(endlessPhase("dflt"));
  const untimed = reporter.errors > 0 ? -1 : untimedPhase(phases);
  if (untimed >= 0) {
    reporter.error(
      "conflict",
      records[untimed]!.span("goal"),
      `phase ${names[untimed]} must end by its duration alone, because the times of crowds, faults, changes and restarts are fixed before the run`,
      "give it goal.duration, and no other goal",
    );
  }

  let phasesBefore = 0;
  for (const entry of entries) {
    const sample = entry.as("StatsSample");
    if (sample) placeSample(sample, phases, Math.max(0, phasesBefore - 1));
    else phasesBefore++;
  }
  const primary = records.findLastIndex((phase) => phase.bool("primary"));
  (phases[primary] ?? usualHeadline(phases)).headline = true;
  return phases;
}

/** A repeated name gets -2, -3 and so on. */
function uniqueNames(names: string[]): string[] {
  const taken = new Set(names);
  const copies = new Map<string, number>();
  return names.map((name) => {
    let copy = (copies.get(name) ?? 0) + 1;
    while (copy > 1 && taken.has(`${name}-${copy}`)) copy++;
    copies.set(name, copy);
    return copy === 1 ? name : `${name}-${copy}`;
  });
}

/** top2, else the last measured phase at the highest load, else the last. */
function usualHeadline(phases: PhasePlan[]): PhasePlan {
  const level = ({ factors: { load, population } }: PhasePlan): number =>
    (load.from ?? 1) * population.from + (load.to ?? load.from ?? 1) * population.to;
  const measured = phases.filter((phase) => phase.measured);
  const highest = measured.reduce((most, phase) => Math.max(most, level(phase)), 0);
  return (
    phases.find(({ name }) => name === "top2") ??
    measured.findLast((phase) => level(phase) === highest) ??
    phases.at(-1)!
  );
}

function lowerPhase(
  phase: Fields<"Phase">,
  name: string,
  previous: PhasePlan | undefined,
  contents: ContentList,
): PhasePlan {
  const goal = lowerGoal(phase.child("goal"));
  const ramp = <From extends number | null>(
    stem: "load" | "populus" | "recur" | "special_msg",
    before: From,
  ): { from: number | From; to: number | From } => {
    const [beg, end] = [`${stem}_factor_beg`, `${stem}_factor_end`] as const;
    const from = phase.has(beg) ? phase.ratio(beg) : before;
    const to = phase.has(end) ? phase.ratio(end) : from;
    if (from === to || hasGoal(goal)) return { from, to };
    throw phase.mistake(
      end,
      `phase ${name} changes a factor from start to end, but has no goal that says when it ends`,
      "add: goal.duration = 5min;",
      "missing-field",
    );
  };
  const before = (previous ?? endlessPhase("")).factors;
  return {
    ...endlessPhase(name),
    measured: phase.bool("log_stats"),
    goal,
    factors: {
      load: ramp("load", previous?.latencyControl ? null : before.load.to),
      population: ramp("populus", before.population.to),
      recurrence: ramp("recur", before.recurrence.to),
      special: ramp("special_msg", before.special.to),
    },
    waitForWorkingSet: phase.bool("wait_wss_freeze"),
    latencyControl: phase.has("rptmstat") ? lowerControl(phase.child("rptmstat")) : null,
    crowd: lowerFlashCrowd(phase, contents),
    incidents: lowerIncidents(phase, contents),
    samples: phase.children("stats_samples").map((sample) => lowerSample(sample, name)),
  };
}

function lowerGoal(goal: Fields<"Goal">): Goal {
  // Beside a real goal, 0 means none. Alone it is met at once, or the phase would never end.
  const hasReal = [...GOAL_FIELDS, "robot_xactions" as const].some((name) => goal.limit(name));
  const [seconds = null, requests = null, fillBytes = null] = GOAL_FIELDS.map((name) =>
    hasReal ? goal.limit(name) || null : goal.limit(name),
  );
  return {
    seconds,
    requests,
    fillBytes,
    robotRequests: goal.number("robot_xactions"),
    errors: goal.limit("errors") === null ? null : goal.ratio("errors"),
  };
}

function lowerControl(control: Fields<"Rptmstat">): PhasePlan["latencyControl"] {
  if (!control.has("rptm_min")) control.needs("rptm_min", "rptm_max", "1sec", "rptm_min is not set");
  const [minSeconds, maxSeconds] = [control.number("rptm_min"), control.number("rptm_max")];
  if ((minSeconds ?? 0) > (maxSeconds ?? Infinity)) {
    throw control.mistake("rptm_min", "rptm_min is above rptm_max", "swap them", "conflict");
  }
  return {
    sampleSeconds: control.number("sample_dur")!,
    loadDelta: control.ratio("load_delta"),
    minSeconds,
    maxSeconds,
  };
}

function lowerSample(sample: Fields<"StatsSample">, phaseName: string): PhasePlan["samples"][number] {
  return {
    name: sample.string("name") ?? phaseName,
    startSeconds: sample.number("start"),
    countsFrom: sample.has("start") ? "run" : "phase",
    capacity: sample.number("capacity")!,
  };
}

/** A scheduled sample joins the phase in which it starts. With no start, it joins the phase before it. */
function placeSample(sample: Fields<"StatsSample">, phases: PhasePlan[], preceding: number): void {
  let start = sample.number("start");
  let at = start === null ? preceding : 0;
  while (start !== null && at < phases.length - 1 && start >= (phases[at]!.goal.seconds ?? Infinity)) {
    start -= phases[at++]!.goal.seconds!;
  }
  phases[at]!.samples.push(lowerSample(sample, phases[at]!.name));
}
