import { hasIncidents, incidentTimes, type IncidentTimes } from "../../plan/incident-times.js";
import { faultCovers, type OriginFault } from "../../plan/incidents.js";
import type { Plan } from "../../plan/plan.js";

/** Robots and origin may disagree on the time by this much, and a request takes a moment to reach the origin. */
export const CLOCK_MARGIN_SECONDS = 0.1;

export type TimedFault = IncidentTimes["faults"][number];

/** The changes that an object has had by some moment. */
export interface ChangeCount {
  count: number;
  /** When the last of them came, and when the next will. */
  since: number;
  until: number;
}

/** A run's incidents by the origin's clock, in seconds since 1970. With it, objects stay computed. */
export class IncidentSchedule {
  constructor(readonly times: IncidentTimes) {}

  changes(content: number): boolean {
    return this.times.changes.some(({ contents }) => contents.includes(content));
  }

  changesAt(content: number, date: number): ChangeCount {
    const changes = { count: 0, since: -Infinity, until: Infinity };
    for (const { contents, from } of this.times.changes) {
      if (!contents.includes(content)) continue;
      if (from > date) return { ...changes, until: from };
      changes.count++;
      changes.since = from;
    }
    return changes;
  }

  /** The first purge after `date` that reaches a content. */
  nextPurge(content: number, date: number): { from: number; soft: boolean } | undefined {
    const next = this.times.changes.find(({ dropped, from }) => from > date && dropped.includes(content));
    return next && { from: next.from, soft: next.purge!.soft };
  }

  /** The faults that a request for a content may meet at the origin. */
  faultsAt(content: number, date: number): TimedFault[] {
    return this.times.faults.filter(
      (fault) => date >= fault.from && date < fault.to && faultCovers(fault, content),
    );
  }

  /** A fault that takes the whole origin away, and so fails its health checks too. */
  outageAt(date: number): TimedFault | undefined {
    return this.times.faults.find((fault) => date >= fault.from && date < fault.to && isOutage(fault));
  }

  /** The faults that a request which was open between two dates may have felt, through any cache. */
  faultsFelt(content: number, sent: number, ended: number): TimedFault[] {
    return this.times.faults.filter(
      (fault) =>
        fault.share > 0 &&
        ended >= fault.from - CLOCK_MARGIN_SECONDS &&
        sent < fault.to + fault.recoverySeconds &&
        faultCovers(fault, content),
    );
  }

  restartFelt(sent: number, ended: number): boolean {
    return this.times.restarts.some(({ from, to }) => ended >= from && sent < to);
  }
}

/** Null for a plan with no incidents. */
export function scheduleOf(plan: Plan, startDate: number): IncidentSchedule | null {
  return hasIncidents(plan) ? new IncidentSchedule(incidentTimes(plan, startDate)) : null;
}

function isOutage({ action, share, contents }: OriginFault): boolean {
  return share === 1 && contents.length === 0 && action !== "slow" && action !== "cut";
}
