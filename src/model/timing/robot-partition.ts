import { activeRobots } from "../../plan/flow.js";
import type { Plan, RobotPlan } from "../../plan/plan.js";
import { sumOf } from "../../support/statistics.js";
import type { WorkerShare } from "../worker-share.js";
import type { Schedule } from "./schedule.js";

/**
 * The robots of one kind that a worker plays. Whole robots are dealt out in turn. Where there are too few
 * Poisson robots for that, every worker plays them all at a share of their rate, which sums to the same stream.
 */
export class RobotPartition {
  readonly plan: RobotPlan;
  readonly size: number;
  /** The part of each robot's rate that falls to this worker. */
  readonly rateShare: number;
  /** Its part of the requests of all these robots, as a range within 0 to 1. */
  readonly portion: [from: number, to: number];
  private readonly first: number;
  private readonly step: number;
  private lastActive = 0;

  constructor(
    plan: Plan,
    kind: number,
    { worker, workers }: WorkerShare,
    private readonly schedule: Schedule,
  ) {
    this.plan = plan.robots[kind]!;
    const split = this.plan.count < 4 * workers && canSplit(this.plan);
    const dealtBefore = sumOf(plan.robots.slice(0, kind), ({ count }) => count);
    this.rateShare = split ? 1 / workers : 1;
    this.step = split ? 1 : workers;
    this.first = split ? 0 : (((worker - dealtBefore) % workers) + workers) % workers;
    const { count } = this.plan;
    this.size = this.membersAmong(count);
    const before = Math.floor(count / workers) * this.first + Math.min(this.first, count % workers);
    this.portion = split
      ? [worker / workers, (worker + 1) / workers]
      : [before / count, (before + this.size) / count];
  }

  /** A member's number among all robots of the kind. */
  robotOf(member: number): number {
    return this.first + member * this.step;
  }

  memberOf(robot: number): number {
    return (robot - this.first) / this.step;
  }

  /** The first so many members are running. */
  activeAt(now: number): number {
    return this.activeWith(this.schedule.factorAt(this.schedule.phase.factors.population, now));
  }

  /** The robots that have stopped running since the last call. */
  stoppedBy(now: number): number[] {
    const [before, active] = [this.lastActive, this.activeAt(now)];
    this.lastActive = active;
    return Array.from({ length: Math.max(0, before - active) }, (_, at) => this.robotOf(active + at));
  }

  /** The most that run at any time in the current phase. */
  get mostActive(): number {
    const { from, to } = this.schedule.phase.factors.population;
    return this.activeWith(Math.max(from, to));
  }

  private activeWith(factor: number): number {
    if (factor >= 1) return this.size;
    return this.membersAmong(activeRobots(this.plan, factor));
  }

  private membersAmong(robots: number): number {
    return Math.max(0, Math.ceil((robots - this.first) / this.step));
  }
}

/** Splitting a robot would multiply any limit that it has as a whole. */
export function canSplit({ arrivals, connectionLimit, bandwidth, session, behavior }: RobotPlan): boolean {
  const hasOwnState = connectionLimit !== null || bandwidth !== null || session !== null;
  return arrivals.kind === "poisson" && !hasOwnState && behavior.popularity.model.kind !== "recency";
}
