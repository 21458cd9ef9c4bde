import { mixWide, Random } from "../support/random.js";
import type { ObjectModel } from "./objects/object-model.js";
import { LogFeed } from "./requests/logged.js";
import { RequestGenerator } from "./requests/request-generator.js";
import type { WorkingSet } from "./requests/working-set.js";
import { samplerOf } from "./sampling.js";
import {
  DealtPoissonArrivals,
  PoissonArrivals,
  RenewalArrivals,
  ReplayArrivals,
  type ArrivalParts,
  type ArrivalProcess,
} from "./timing/arrivals.js";
import { BestEffortArrivals } from "./timing/best-effort.js";
import { RobotPartition } from "./timing/robot-partition.js";
import type { Schedule } from "./timing/schedule.js";
import { Sessions } from "./timing/sessions.js";
import type { WorkerShare } from "./worker-share.js";

export interface KindContext {
  objectModel: ObjectModel;
  share: WorkerShare;
  schedule: Schedule;
  workingSet: WorkingSet;
  hasQuota(): boolean;
  sessionEnded(kind: number, robot: number): void;
}

/** A worker's robots of one kind: who they are, when they send and what they ask for. */
export class RobotKind {
  readonly partition: RobotPartition;
  readonly generator: RequestGenerator;
  readonly arrivals: ArrivalProcess;
  readonly feed: LogFeed | null;
  readonly random: Random;

  constructor(kind: number, context: KindContext) {
    const { objectModel, share, schedule, workingSet } = context;
    const partition = new RobotPartition(objectModel.plan, kind, share, schedule);
    const random = new Random(mixWide(objectModel.seed, share.worker), 2 * kind + 1);
    const { session, trace } = partition.plan;
    const sessions =
      session &&
      new Sessions(session, partition.size, random, (member) =>
        context.sessionEnded(kind, partition.robotOf(member)),
      );
    this.partition = partition;
    this.random = random;
    this.generator = new RequestGenerator(kind, objectModel, workingSet, share, partition.portion);
    this.feed = trace && new LogFeed();
    this.arrivals = this.makeArrivals({ partition, schedule, sessions, random }, context);
  }

  private makeArrivals(parts: ArrivalParts, { hasQuota, objectModel }: KindContext): ArrivalProcess {
    const { arrivals, trace, count } = this.partition.plan;
    if (trace?.speed) return new ReplayArrivals(parts, this.feed!, trace.speed);
    if (trace?.once && trace.share === 1 && arrivals.kind === "poisson")
      return new DealtPoissonArrivals(parts, this.feed!, arrivals.rate * count, objectModel.seed);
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
