import { mixWide, Random } from "../support/random.js";
import type { Catalog } from "./objects/catalog.js";
import { Chooser } from "./requests/chooser.js";
import { LogFeed } from "./requests/logged.js";
import type { WorkingSet } from "./requests/working-set.js";
import { samplerOf } from "./sampling.js";
import type { Share } from "./share.js";
import type { ArrivalParts, Arrivals } from "./timing/arrivals.js";
import { BestEffortArrivals } from "./timing/best-effort.js";
import { Crew } from "./timing/crew.js";
import { PoissonArrivals } from "./timing/poisson.js";
import { RenewalArrivals } from "./timing/renewal.js";
import { ReplayArrivals } from "./timing/replay.js";
import type { Schedule } from "./timing/schedule.js";
import { Sessions } from "./timing/sessions.js";

export interface KindContext {
  catalog: Catalog;
  share: Share;
  schedule: Schedule;
  workingSet: WorkingSet;
  hasQuota(): boolean;
  sessionEnded(kind: number, robot: number): void;
}

/** A lane's robots of one kind: who they are, when they send and what they ask for. */
export class RobotKind {
  readonly crew: Crew;
  readonly chooser: Chooser;
  readonly arrivals: Arrivals;
  readonly feed: LogFeed | null;
  readonly random: Random;

  constructor(kind: number, context: KindContext) {
    const { catalog, share, schedule, workingSet } = context;
    const crew = new Crew(catalog.plan, kind, share, schedule);
    const random = new Random(mixWide(catalog.seed, share.lane), 2 * kind + 1);
    const { session, trace } = crew.plan;
    const sessions =
      session &&
      new Sessions(session, crew.size, random, (member) => context.sessionEnded(kind, crew.robotOf(member)));
    this.crew = crew;
    this.random = random;
    this.chooser = new Chooser(kind, catalog, workingSet, share);
    this.feed = trace && new LogFeed();
    this.arrivals = this.makeArrivals({ crew, schedule, sessions, random }, context.hasQuota);
  }

  private makeArrivals(parts: ArrivalParts, hasQuota: () => boolean): Arrivals {
    const { arrivals, trace } = this.crew.plan;
    if (trace?.speed) return new ReplayArrivals(parts, this.feed!, trace.speed);
    switch (arrivals.kind) {
      case "poisson":
        return new PoissonArrivals(parts, arrivals.rate);
      case "renewal":
        return new RenewalArrivals(parts, samplerOf(arrivals.gap));
      case "bestEffort":
        return new BestEffortArrivals(parts, arrivals, hasQuota);
    }
  }
}
