import type { Random } from "../../support/random.js";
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
export abstract class OpenArrivals implements ArrivalProcess {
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
