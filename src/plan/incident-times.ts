// When a plan's incidents happen. Each time follows from the plan alone, so all workers and origins agree on it.
import type { Change, CrowdPlan, OriginFault } from "./incidents.js";
import type { PhasePlan, Plan } from "./plan.js";

/** Times are in seconds, from whatever the start was given as. */
export interface PhaseSpan {
  phase: number;
  from: number;
  to: number;
}

export interface IncidentTimes {
  faults: (OriginFault & PhaseSpan)[];
  /** `dropped` are the contents that its purge reaches. */
  changes: (Change & PhaseSpan & { dropped: number[] })[];
  restarts: PhaseSpan[];
}

export function hasIncidents({ phases }: Plan): boolean {
  return phases.some(({ incidents }) => incidents);
}

export function crowdsOf({ phases }: Plan): CrowdPlan[] {
  return phases.flatMap(({ incidents }) => incidents?.crowds ?? []);
}

export function mapCrowds(plan: Plan, change: (crowd: CrowdPlan) => CrowdPlan): Plan {
  const phases = plan.phases.map((phase) => ({
    ...phase,
    incidents: phase.incidents && { ...phase.incidents, crowds: phase.incidents.crowds.map(change) },
  }));
  return { ...plan, phases };
}

export function hasSlowClients(plan: Plan): boolean {
  return [...plan.robots, ...crowdsOf(plan).flatMap(({ firstClient }) => firstClient ?? [])].some(
    ({ bandwidth }) => bandwidth !== null,
  );
}

/** The first phase that keeps the time of a later incident from being known; -1 if there is none. */
export function untimedPhase(phases: PhasePlan[]): number {
  const last = phases.findLastIndex(({ incidents }) => incidents);
  return phases.slice(0, last + 1).findIndex(({ goal, waitForWorkingSet }) => {
    const byCount = goal.requests ?? goal.fillBytes ?? goal.robotRequests;
    return !goal.seconds || byCount !== null || waitForWorkingSet;
  });
}

export function incidentTimes({ phases, contents }: Plan, start: number): IncidentTimes {
  const times: IncidentTimes = { faults: [], changes: [], restarts: [] };
  const tagged = (tag: string): number[] =>
    [...contents.keys()].filter((at) => contents[at]!.tags.includes(tag));
  let from = start;
  for (const [phase, { goal, incidents }] of phases.entries()) {
    const span = { phase, from, to: (from += goal.seconds ?? Infinity) };
    for (const fault of incidents?.faults ?? []) times.faults.push({ ...fault, ...span });
    for (const change of incidents?.changes ?? []) {
      const dropped = !change.purge
        ? []
        : change.purge.tag === null
          ? change.contents
          : tagged(change.purge.tag);
      times.changes.push({ ...change, ...span, dropped });
    }
    if (incidents?.restart) times.restarts.push(span);
  }
  return times;
}
