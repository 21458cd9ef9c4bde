import type { Plan } from "../plan/plan.js";
import { NO_SLOT } from "../support/columns.js";
import { Heap } from "../support/heap.js";
import { KeyTable } from "../support/key-table.js";
import { UrlSpace } from "./objects/url-space.js";
import type { LogFeed } from "./requests/logged.js";
import type { WorkloadRequest } from "./requests/workload-request.js";
import { ThinkTimes } from "./timing/think-times.js";
import { Traffic, type FollowUp } from "./traffic.js";

/** What every reply takes, besides the origin's think time on a miss. */
const ROUND_TRIP_MICROS = 1000;

/**
 * Plays a plan in virtual time, with no sockets. Replies come as from an infinite cache, which times
 * embedded requests, best-effort robots and fill goals.
 *
 * `space.pathOf(request.object)` is a request's path, `request.object.identity` a cache key, and
 * `representationOf(space.objectModel, object, epochSeconds)` tells its version and how long it stays fresh.
 */
export class VirtualRun {
  readonly space: UrlSpace;
  /** When each phase began, in microseconds, and last when the run ended. */
  readonly phaseStarts: number[] = [];
  private readonly traffic: Traffic;
  private readonly replies = new Heap<WorkloadRequest>();
  private readonly think: ThinkTimes;
  private visit: (request: WorkloadRequest) => void = () => {};
  private sent = 0;
  /** The catalog objects that have been fetched. They take memory, so they are kept only up to the last fill goal. */
  private readonly fetched = new KeyTable();
  private readonly lastFillPhase: number;

  constructor(
    private readonly plan: Plan,
    private readonly seed: number,
  ) {
    this.space = new UrlSpace(plan, "00000000", seed);
    this.lastFillPhase = plan.phases.findLastIndex(({ goal }) => goal.fillBytes !== null);
    this.think = new ThinkTimes(plan);
    this.traffic = new Traffic(
      this.space,
      { worker: 0, workers: 1 },
      {
        send: (request) => this.send(request),
        phaseBegan: (_, at) => this.phaseStarts.push(at),
        sessionEnded: () => {},
      },
    );
    this.traffic.enter(0, 0);
  }

  /** By kind of robot. One with a `trace` needs its feed kept filled, from a CycledLog, between calls. */
  get feeds(): (LogFeed | null)[] {
    return this.traffic.kinds.map(({ feed }) => feed);
  }

  /** Shows `visit` about the next `count` requests, in order. False once nothing more will happen. */
  play(count: number, visit: (request: WorkloadRequest) => void): boolean {
    const { traffic, replies } = this;
    this.visit = visit;
    for (const last = this.sent + count; this.sent < last;) {
      const due = traffic.nextDue();
      const repliedAt = replies.firstKey;
      if (traffic.schedule.ended || Math.min(due, repliedAt) === Infinity) return false;
      if (due < repliedAt) traffic.step(due);
      else this.finish(replies.pop(), repliedAt);
    }
    return true;
  }

  private send(request: WorkloadRequest): void {
    this.sent++;
    if (request.repeatIsGuess && request.phase <= this.lastFillPhase) this.settleRepeat(request);
    this.visit(request);
    const { object, kind } = request;
    const { arrivals, bandwidth } = this.plan.robots[kind]!;
    // Most replies change nothing that follows, and need not be timed.
    const fills = this.traffic.schedule.phase.goal.fillBytes !== null;
    if (!fills && !object.content.linkCount && !request.order && arrivals.kind !== "bestEffort") return;
    const think = request.offeredHit ? 0 : this.think.microsFor(object.site, this.seed, request.xact);
    const transfer = bandwidth ? Math.round((object.size / bandwidth) * 1e6) : 0;
    this.replies.push(request.due + ROUND_TRIP_MICROS + think + transfer, request);
  }

  private settleRepeat(request: WorkloadRequest): void {
    const { identity } = request.object;
    request.repeat = this.fetched.get(identity) !== NO_SLOT;
    if (!request.repeat && followUpOf(request) === "links") this.fetched.add(identity, 0);
  }

  private finish(request: WorkloadRequest, now: number): void {
    const { object } = request;
    const fills = request.plain && object.cachable && !request.repeat;
    this.traffic.connected(request, now);
    this.traffic.finished(request, now, followUpOf(request), fills ? object.size : 0);
  }
}

function followUpOf({ order, method, semantics, badPassword }: WorkloadRequest): FollowUp {
  if (badPassword || order === "abort") return "nothing";
  if (order === "redirect") return "redirect";
  return method === "GET" && semantics.answer === "whole" ? "links" : "nothing";
}
