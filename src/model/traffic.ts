import { linksOf } from "./objects/body.js";
import type { UrlSpace } from "./objects/url-space.js";
import { Request } from "./requests/request.js";
import { WorkingSet, type WorldNews } from "./requests/working-set.js";
import { RobotKind } from "./robot-kind.js";
import type { Share } from "./share.js";
import { NOBODY } from "./timing/arrivals.js";
import { PhaseCounts, Schedule } from "./timing/schedule.js";

const OVERDUE_MICROS = 100_000;

/** Whoever plays the traffic: the robots' sockets, or a simulator. */
export interface TrafficSink {
  send(request: Request): void;
  /** `phase` equals the number of phases when the last has ended. */
  phaseBegan(phase: number, at: number): void;
  sessionEnded(kind: number, robot: number): void;
}

/** What a finished request leads to. */
export type Sequel = "nothing" | "links" | "redirect";

/** What a lane tells the others, several times a second. */
export interface TrafficNews {
  phase: number;
  counts: PhaseCounts;
  objects: number;
  worlds: WorldNews;
}

/**
 * One lane's requests, in order. It has no clock: callers say what time it is, in microseconds from the
 * start. Lane 0 decides when a goal is met; the others move on by themselves only when time is up.
 */
export class Traffic {
  readonly schedule: Schedule;
  readonly kinds: RobotKind[];
  private readonly workingSet: WorkingSet;
  private readonly heard = new Map<number, TrafficNews>();
  /** This lane's part of a goal by requests, where only best-effort robots run. */
  private quota = Infinity;
  private crowdSeen = false;
  private sent = 0;

  constructor(
    private readonly space: UrlSpace,
    private readonly share: Share,
    private readonly sink: TrafficSink,
  ) {
    const { catalog } = space;
    const { plan } = catalog;
    const bestEffort = plan.robots.filter(({ arrivals }) => arrivals.kind === "bestEffort");
    this.schedule = new Schedule(
      plan.phases,
      bestEffort.reduce((sum, { count }) => sum + count, 0),
    );
    this.workingSet = new WorkingSet(plan.workingSet, share);
    const context = {
      catalog,
      share,
      schedule: this.schedule,
      workingSet: this.workingSet,
      hasQuota: () => this.schedule.own.requests < this.quota,
      sessionEnded: (kind: number, robot: number) => sink.sessionEnded(kind, robot),
    };
    this.kinds = plan.robots.map((_, kind) => new RobotKind(kind, context));
  }

  /** Begins a phase. For the phase already running, it corrects the time at which that began. */
  enter(phase: number, at: number): void {
    const { schedule } = this;
    if (phase < schedule.index || (phase === schedule.index && at === schedule.startedAt)) return;
    const isNew = phase > schedule.index;
    schedule.enter(phase, at);
    if (!isNew) return;
    this.crowdSeen = this.share.lane > 0;
    this.quota = this.quotaOfPhase();
    for (const { arrivals } of this.kinds) arrivals.phaseBegan(at);
    this.sink.phaseBegan(phase, at);
    this.checkGoal(at);
  }

  /** When something next happens without a reply; Infinity if nothing will. */
  nextDue(): number {
    if (this.schedule.ended) return Infinity;
    let due = Math.min(this.workingSet.freezesAt, this.endsAt());
    for (const { arrivals } of this.kinds) due = Math.min(due, arrivals.nextDue());
    return due;
  }

  /** Does the one thing that is due at `due`, which `nextDue` gave. */
  step(due: number): void {
    if (due >= this.workingSet.freezesAt) {
      this.workingSet.freeze();
      return this.checkGoal(due);
    }
    if (due >= this.endsAt()) return this.enter(this.schedule.index + 1, due);
    let kind = 0;
    while (kind < this.kinds.length - 1 && this.kinds[kind]!.arrivals.nextDue() > due) kind++;
    const robots = this.kinds[kind]!;
    const member = robots.arrivals.take(due);
    if (member !== NOBODY) this.send(this.choose(robots, robots.crew.robotOf(member), Math.round(due)));
    this.checkGoal(due);
  }

  /** Call once for each request: when it has its connection, or has failed to get one. */
  connected(request: Request, now: number): void {
    const { arrivals, crew } = this.kinds[request.kind]!;
    if (!request.extra) arrivals.connected(crew.memberOf(request.robot), now);
  }

  /** Call once for each request. `fillBytes` is what it brought into the cache. */
  finished(request: Request, now: number, sequel: Sequel, fillBytes: number): void {
    const { schedule } = this;
    if (schedule.ended) return;
    const robots = this.kinds[request.kind]!;
    if (request.phase === schedule.index) schedule.own.fillBytes += fillBytes;
    if (sequel === "redirect") this.sendExtra(robots, movedRequest(request, now));
    else if (sequel === "links" && request.object.content.linkCount && robots.crew.plan.embedChance > 0) {
      for (const object of linksOf(this.space, request.object)) {
        const embedded = robots.chooser.embedded(request, object, now);
        if (embedded) this.sendExtra(robots, embedded);
      }
    }
    robots.arrivals.finished(robots.crew.memberOf(request.robot), now);
    this.checkGoal(now);
  }

  /** About how many requests are overdue by more than a moment at `now`, without drawing them. */
  expectedUntil(now: number): number {
    const from = this.nextDue();
    const { rate } = this.schedule.phase;
    if (!rate || now - from < OVERDUE_MICROS) return 0;
    const rateAt = (time: number): number => this.schedule.factorAt(rate, time) / this.share.lanes;
    return (((rateAt(from) + rateAt(now)) / 2) * (now - from)) / 1e6;
  }

  /** Call now and then: it ends the sessions of robots that a population ramp has stopped. */
  retireRobots(now: number): void {
    for (const [kind, { crew }] of this.kinds.entries()) {
      for (const robot of crew.stoppedBy(now)) this.sink.sessionEnded(kind, robot);
    }
  }

  takeNews(): TrafficNews {
    const { schedule, workingSet } = this;
    const counts = { ...schedule.own };
    return { phase: schedule.index, counts, objects: workingSet.objects, worlds: workingSet.takeNews() };
  }

  hear(lane: number, news: TrafficNews, now: number): void {
    this.heard.set(lane, news);
    const elsewhere = new PhaseCounts();
    let objects = 0;
    for (const { phase, counts, objects: ofLane } of this.heard.values()) {
      objects += ofLane;
      if (phase !== this.schedule.index) continue;
      elsewhere.requests += counts.requests;
      elsewhere.fillBytes += counts.fillBytes;
      elsewhere.robotsDone += counts.robotsDone;
    }
    this.schedule.elsewhere = elsewhere;
    this.workingSet.hear(lane, news.worlds, objects);
    this.checkGoal(now);
  }

  private choose({ chooser, feed, crew, random }: RobotKind, robot: number, due: number): Request {
    const { schedule } = this;
    const { crowd, factors } = schedule.phase;
    if (crowd && random.chance(crowd.share)) {
      const request = chooser.crowd(robot, due, crowd.content, schedule.index, this.crowdSeen);
      this.crowdSeen = true;
      return request;
    }
    const logged = feed && random.chance(crew.plan.trace!.share) ? feed.take() : undefined;
    if (logged) return chooser.logged(robot, due, logged);
    const recur = schedule.factorAt(factors.recurrence, due);
    return chooser.next(robot, due, recur, schedule.factorAt(factors.special, due));
  }

  private send(request: Request): void {
    request.xact = this.sent++ * this.share.lanes + this.share.lane;
    request.phase = this.schedule.index;
    this.schedule.own.requests++;
    this.sink.send(request);
  }

  private sendExtra({ arrivals, crew }: RobotKind, request: Request): void {
    if (this.schedule.ended) return;
    request.extra = true;
    arrivals.sentExtra(crew.memberOf(request.robot));
    this.send(request);
    this.checkGoal(request.due);
  }

  private get waitsForFreeze(): boolean {
    return this.schedule.phase.waitForWorkingSet && this.workingSet.hasLimit;
  }

  /** The end of the phase, where every lane can tell it from the clock alone. */
  private endsAt(): number {
    const { timeUpAt } = this.schedule;
    return !this.waitsForFreeze || (this.share.lane === 0 && this.workingSet.frozen) ? timeUpAt : Infinity;
  }

  private checkGoal(now: number): void {
    const { schedule } = this;
    if (schedule.ended) return;
    schedule.counted(now);
    if (this.share.lane > 0 || (this.waitsForFreeze && !this.workingSet.frozen)) return;
    // A goal by time that waited for the freeze ends now, not in the past.
    if (schedule.countsMet || (this.waitsForFreeze && now > schedule.timeUpAt)) {
      this.enter(schedule.index + 1, Math.round(Math.max(now, schedule.startedAt)));
    }
  }

  /**
   * Best-effort lanes could overshoot a goal by thousands before lane 0 hears of it, so each takes a part.
   * That leaves the traffic as it is only where all robots are alike and all at work.
   */
  private quotaOfPhase(): number {
    const { goal, factors } = this.schedule.phase;
    const { lane, lanes } = this.share;
    if (goal.requests === null || lanes === 1 || this.kinds.length !== 1 || this.waitsForFreeze)
      return Infinity;
    const { arrivals, count } = this.kinds[0]!.crew.plan;
    const allAtWork = factors.population.from === 1 && factors.population.to === 1;
    if (arrivals.kind !== "bestEffort" || arrivals.launchSeconds > 0 || !allAtWork) return Infinity;
    const dealtBefore = (end: number): number =>
      Math.floor(count / lanes) * end + Math.min(end, count % lanes);
    const upTo = (end: number): number => Math.round((goal.requests! * dealtBefore(end)) / count);
    return upTo(lane + 1) - upTo(lane);
  }
}

function movedRequest({ kind, robot, object, repeat }: Request, now: number): Request {
  const request = new Request(kind, robot, now, object);
  request.moved = true;
  request.repeat = repeat;
  return request;
}
