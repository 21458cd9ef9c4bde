import type { Arrivals as ArrivalsPlan } from "../../plan/plan.js";
import { Heap } from "../../support/heap.js";
import { drawMicros, optionalSampler, type Sampler } from "../sampling.js";
import { NOBODY, type ArrivalParts, type ArrivalProcess } from "./arrivals.js";

/** How often a robot that a population ramp has stopped looks whether it may run. */
const RECHECK_MICROS = 20_000;

/** Robots that send when their last request is done. They ignore the load factor. */
export class BestEffortArrivals implements ArrivalProcess {
  private readonly waking = new Heap<number>();
  /** Members with nothing more to do in this phase. */
  private parked: number[] = [];
  private readonly open: Int32Array;
  private readonly sentInPhase: Float64Array;
  /** Whether a member's next request waits for one of its open ones. */
  private readonly blocked: Uint8Array;
  private readonly think: Sampler | null;
  private readonly openLimit: number;
  private thoughts = 0;

  /** `hasQuota` says whether the worker may send more in this phase. */
  constructor(
    private readonly parts: ArrivalParts,
    private readonly plan: ArrivalsPlan & { kind: "bestEffort" },
    private readonly hasQuota: () => boolean,
  ) {
    const { partition } = parts;
    this.open = new Int32Array(partition.size);
    this.sentInPhase = new Float64Array(partition.size);
    this.blocked = new Uint8Array(partition.size);
    this.think = optionalSampler(plan.think);
    this.openLimit = plan.waitsFor === "reply" ? 1 : (partition.plan.connectionLimit ?? Infinity);
    for (let member = 0; member < partition.size; member++) {
      this.waking.push(
        Math.round((plan.launchSeconds * 1e6 * partition.robotOf(member)) / partition.plan.count),
        member,
      );
    }
  }

  nextDue(): number {
    return this.waking.firstKey;
  }

  take(due: number): number {
    const { partition, schedule, sessions } = this.parts;
    const member = this.waking.pop();
    if (this.isDone(member) || member >= partition.mostActive || !this.hasQuota()) {
      this.parked.push(member);
      // A robot that the phase leaves out must not keep a per-robot goal waiting.
      if (member >= partition.mostActive) schedule.own.robotsDone++;
      return NOBODY;
    }
    const readyAt =
      member >= partition.activeAt(due) ? due + RECHECK_MICROS : (sessions?.admit(member, due) ?? due);
    if (readyAt > due) {
      this.waking.push(Math.ceil(readyAt), member);
      return NOBODY;
    }
    this.open[member]!++;
    this.sentInPhase[member]!++;
    this.blocked[member] = Number(this.plan.waitsFor === "reply");
    return member;
  }

  phaseBegan(at: number): void {
    this.sentInPhase.fill(0);
    for (const member of this.parked) this.waking.push(at, member);
    this.parked = [];
  }

  sentExtra(member: number): void {
    this.open[member]!++;
  }

  connected(member: number, now: number): void {
    if (this.plan.waitsFor !== "connect") return;
    this.blocked[member] = 1;
    this.wakeIfFree(member, now);
  }

  finished(member: number, now: number): void {
    if (--this.open[member]! === 0 && this.isDone(member)) this.parts.schedule.own.robotsDone++;
    this.wakeIfFree(member, now);
  }

  private wakeIfFree(member: number, now: number): void {
    if (!this.blocked[member] || this.open[member]! >= this.openLimit) return;
    this.blocked[member] = 0;
    this.waking.push(now + drawMicros(this.think, this.parts.random, this.thoughts++), member);
  }

  private isDone(member: number): boolean {
    return this.sentInPhase[member]! >= (this.parts.schedule.phase.goal.robotRequests ?? Infinity);
  }
}
