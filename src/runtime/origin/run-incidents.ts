import { IncidentSchedule, type TimedFault } from "../../model/objects/incident-schedule.js";
import { saltOf, type UrlSpace } from "../../model/objects/url-space.js";
import type { WebObject } from "../../model/objects/web-object.js";
import { xactIn } from "../../model/requests/xact-id.js";
import { mix, mixWide, unit } from "../../support/random.js";
import { RecentMap } from "../../support/recent-map.js";
import type { OriginIncidents } from "./incident-coding.js";

const MOST_RUNS = 16;
const REMEMBERED_IDS = 2 ** 14;
/** A run asks for its counts every few seconds. One that has stopped must not go on failing health checks. */
const SILENT_SECONDS = 5;

/** The incidents of the runs that an origin serves. Each applies to its own run's URLs alone. */
export class RunIncidents {
  private readonly bySalt = new Map<number, IncidentSchedule>();
  private readonly heardAt = new WeakMap<IncidentSchedule, number>();
  private readonly attempts = new RecentMap<number>(REMEMBERED_IDS);

  get any(): boolean {
    return this.bySalt.size > 0;
  }

  /** Call with each query of a run. The first ones bring its incidents. */
  hear(urlSpace: string, incidents: OriginIncidents | undefined, date: number): void {
    const salt = saltOf(urlSpace);
    if (incidents) this.bySalt.set(salt, new IncidentSchedule({ ...incidents, restarts: [] }));
    if (this.bySalt.size > MOST_RUNS) this.bySalt.delete(this.bySalt.keys().next().value!);
    const schedule = this.bySalt.get(salt);
    if (schedule) this.heardAt.set(schedule, date);
  }

  /** Gives the space its schedule, and says which fault a request meets. A cache's retry is drawn anew. */
  faultFor(space: UrlSpace, object: WebObject, id: string, date: number): TimedFault | undefined {
    const schedule = (space.objectModel.incidents = this.bySalt.get(space.salt) ?? null);
    const faults = schedule?.faultsAt(object.type, date) ?? [];
    if (faults.length === 0 || faults[0]!.share === 1) return faults[0];
    const attempt = this.attempts.set(id, (this.attempts.get(id) ?? 0) + 1);
    // The shares of a phase's faults lie side by side, so that each gets the share that it names.
    let draw = unit(mix(mixWide(space.objectModel.seed, xactIn(id) || 0), attempt));
    return faults.find(({ share }) => (draw -= share) < 0);
  }

  healthCheckFault(date: number): TimedFault | undefined {
    const running = [...this.bySalt.values()].filter(
      (schedule) => date - this.heardAt.get(schedule)! < SILENT_SECONDS,
    );
    return running.map((schedule) => schedule.outageAt(date)).find(Boolean);
  }
}
