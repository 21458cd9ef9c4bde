import { Heap } from "../../support/heap.js";
import { Random } from "../../support/random.js";
import type { LogFeed } from "../requests/logged.js";
import type { Sampler } from "../sampling.js";
import type { RobotPartition } from "./robot-partition.js";
import type { Schedule } from "./schedule.js";
import type { Sessions } from "./sessions.js";

export const NOBODY = -1;

/** When the robots of one kind send. Times are in microseconds, and members are those of the partition. */
export interface ArrivalProcess {
  /** When the next slot falls; Infinity if none is in sight. */
  nextDue(): number;
  /** Uses up that slot. Gives the member that sends in it, or NOBODY. */
  take(due: number): number;
  phaseBegan(at: number): void;
  /** A member has sent a request outside its slots, such as an embedded one. */
  sentExtra(member: number): void;
  /** One of a member's requests has its connection, or has failed to get one. */
  connected(member: number, now: number): void;
  finished(member: number, now: number): void;
}

export interface ArrivalParts {
  partition: RobotPartition;
  schedule: Schedule;
  sessions: Sessions | null;
  random: Random;
}

/** Slots that fall whatever the replies do. Each extra request cancels one, which keeps the total on its rate. */
abstract class OpenArrivals implements ArrivalProcess {
  private owed = 0;

  constructor(protected readonly parts: ArrivalParts) {}

  abstract nextDue(): number;
  /** Moves on to the next slot and gives this one's member. */
  protected abstract step(): number;

  take(due: number): number {
    const { partition, sessions } = this.parts;
    const member = this.step();
    if (member >= partition.activeAt(due) || (sessions && sessions.admit(member, due) > due)) return NOBODY;
    if (this.owed === 0) return member;
    this.owed--;
    return NOBODY;
  }

  sentExtra(): void {
    this.owed++;
  }

  phaseBegan(_at: number): void {}
  connected(): void {}
  finished(): void {}
}

/** One stream at the total rate, each arrival handed to a random robot, so idle robots cost nothing. */
export class PoissonArrivals extends OpenArrivals {
  private members = 0;
  private meanGap = Infinity;
  private nextArea = Infinity;

  constructor(
    parts: ArrivalParts,
    private readonly robotRate: number,
  ) {
    super(parts);
  }

  /** The stream has no memory, so it can start afresh at the new phase's rate. */
  override phaseBegan(at: number): void {
    const { partition, schedule } = this.parts;
    this.members = partition.mostActive;
    this.meanGap = 1e6 / (this.robotRate * partition.rateShare * this.members);
    this.nextArea = schedule.load.areaAt(at) + this.drawGap();
  }

  nextDue(): number {
    return this.parts.schedule.load.timeAt(this.nextArea);
  }

  protected step(): number {
    this.nextArea += this.drawGap();
    return this.parts.random.below(this.members);
  }

  private drawGap(): number {
    return -Math.log(this.parts.random.next()) * this.meanGap;
  }
}

/**
 * Poisson arrivals for a log whose requests are dealt to the workers. Every worker draws the same stream, and
 * uses the slots of its own requests, so the log keeps its order however uneven the shares are.
 */
export class DealtPoissonArrivals extends OpenArrivals {
  private readonly gaps: Random;
  private readonly meanGap: number;
  private area = 0;
  private drawn = false;

  /** `rate` is that of the whole run. */
  constructor(
    parts: ArrivalParts,
    private readonly feed: LogFeed,
    rate: number,
    seed: number,
  ) {
    super(parts);
    this.gaps = new Random(seed, 0xdea1);
    this.meanGap = 1e6 / rate;
  }

  nextDue(): number {
    const next = this.feed.peek();
    if (!next) return Infinity;
    if (!this.drawn) {
      for (let slot = next.skipped ?? 0; slot >= 0; slot--)
        this.area -= Math.log(this.gaps.next()) * this.meanGap;
      this.drawn = true;
    }
    return this.parts.schedule.load.timeAt(this.area);
  }

  protected step(): number {
    this.drawn = false;
    return this.parts.random.below(this.parts.partition.size);
  }
}

/** Gaps from any distribution. These do not sum to one simple stream, so each robot keeps its own time. */
export class RenewalArrivals extends OpenArrivals {
  /** Members, by the area under the load curve at which they send next. */
  private readonly waiting = new Heap<number>();
  private draws = 0;

  constructor(
    parts: ArrivalParts,
    private readonly gap: Sampler,
  ) {
    super(parts);
    // A random part of a first gap keeps robots with constant gaps out of step.
    for (let member = 0; member < parts.partition.size; member++) {
      this.waiting.push(this.drawGap() * parts.random.next(), member);
    }
  }

  nextDue(): number {
    return this.parts.schedule.load.timeAt(this.waiting.firstKey);
  }

  protected step(): number {
    const area = this.waiting.firstKey;
    const member = this.waiting.pop();
    this.waiting.push(area + this.drawGap(), member);
    return member;
  }

  private drawGap(): number {
    return Math.max(1, this.gap(this.parts.random, this.draws++) * 1e6);
  }
}

/** Requests at the times that a log gives. */
export class ReplayArrivals extends OpenArrivals {
  constructor(
    parts: ArrivalParts,
    private readonly feed: LogFeed,
    private readonly speed: number,
  ) {
    super(parts);
  }

  nextDue(): number {
    const next = this.feed.peek();
    return next ? (next.time * 1e6) / this.speed : Infinity;
  }

  protected step(): number {
    return this.parts.random.below(this.parts.partition.size);
  }
}
