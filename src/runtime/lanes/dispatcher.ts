import type { UrlSpace } from "../../model/objects/url-space.js";
import type { Request } from "../../model/requests/request.js";
import { xactId } from "../../model/requests/xact-id.js";
import { Traffic, type TrafficSink } from "../../model/traffic.js";
import { addCount, type UnsentCode } from "../../results/codes.js";
import { fillBytesOf } from "../../results/count-get.js";
import type { Strain } from "../origin/protocol.js";
import { Exchange, type ExchangeHost, type Outcome } from "../robots/exchange.js";
import { Fleet, type FleetEvents } from "../robots/fleet.js";
import { Timeouts } from "../robots/timeouts.js";
import { descriptorLimit, limitReason, SPARE_DESCRIPTORS } from "../setup/limits.js";
import type { RunClock } from "../timing/clock.js";
import type { Transport } from "../transport/transport.js";
import { ErrorWatch } from "./error-watch.js";
import type { Health } from "./health.js";
import { isUnsent, Ledger } from "./ledger.js";
import type { LaneSetup } from "./messages.js";
import { OpenExchanges } from "./open-exchanges.js";
import { ReplyRecorder } from "./reply-recorder.js";
import { Witness } from "./witness.js";

/** Past this many open requests a lane sends no more, which bounds its memory. */
const MOST_OPEN = 200_000;

export interface DispatcherEvents {
  phaseBegan(phase: number, at: number): void;
  /** Something has happened that may have made a request due. */
  trafficChanged(now: number): void;
  finding(verdict: "failed" | "invalid", topic: string, reason: string): void;
}

/** The path of every request in a lane: from the model to each target's robots, and its outcome back. */
export class Dispatcher implements TrafficSink, ExchangeHost, FleetEvents {
  readonly traffic: Traffic;
  readonly fleets: Fleet[];
  readonly ledger: Ledger;
  readonly witness: Witness;
  readonly recorder: ReplyRecorder;
  readonly errors: ErrorWatch;
  readonly open: OpenExchanges;
  urlsBornAt = 0;
  /** Of all valid replies from the first target. */
  responseMicros = 0;
  /** Open requests for each of several targets. */
  private readonly fairShare: number;
  private readonly limitsReported = new Set<UnsentCode>();

  constructor(
    private readonly setup: LaneSetup,
    readonly space: UrlSpace,
    readonly clock: RunClock,
    transports: Transport[],
    private readonly health: Health,
    private readonly events: DispatcherEvents,
  ) {
    this.traffic = new Traffic(space, setup.share, this);
    this.fleets = transports.map((transport, target) => new Fleet(target, setup, space, transport, this));
    this.fairShare = Math.floor(
      Math.min(MOST_OPEN, (descriptorLimit() - SPARE_DESCRIPTORS) / setup.share.lanes) / transports.length,
    );
    this.ledger = new Ledger(setup.plan.phases.length, transports.length, setup.intervalMicros);
    this.witness = new Witness(setup);
    this.recorder = new ReplyRecorder(setup, space.catalog, clock);
    this.errors = new ErrorWatch(setup.plan);
    this.open = new OpenExchanges(new Timeouts(setup.plan, setup.seed, setup.client.timeoutSeconds));
  }

  send(request: Request): void {
    const { fleets, ledger, health } = this;
    const { schedule } = this.traffic;
    const sample = schedule.phase.samples.length > 0 ? this.witness.sampleFor(request, schedule) : null;
    for (let turn = 0; turn < fleets.length; turn++) {
      // The order rotates, so that no target is always asked first.
      const fleet =
        fleets.length === 1
          ? fleets[0]!
          : fleets[(Math.floor(request.xact / this.setup.share.lanes) + turn) % fleets.length]!;
      const now = Math.max(request.due, this.clock.now());
      ledger.noteDue(request, fleet.target, now - request.due);
      health.noteLag(now - request.due);
      if (this.open.all.length >= MOST_OPEN) {
        addCount(ledger.tally(request.phase, fleet.target).unsent, "backlog");
        this.reportLimit("backlog");
        continue;
      }
      const id = xactId(fleet.senderIds[request.phase]!, request);
      const exchange = new Exchange(this, request, id, fleet.robotOf(request), now);
      exchange.sample = sample;
      this.open.add(exchange, health.stalledMicros);
      fleet.openRequests++;
      if (this.hoards(fleet)) exchange.refuse(`${this.fairShare} requests to this proxy were already open`);
      else exchange.start();
    }
  }

  /** A hung proxy must not use up what the others need. If the reference is short too, the limit is ours. */
  private hoards({ target, openRequests }: Fleet): boolean {
    return target > 0 && openRequests > this.fairShare && this.fleets[0]!.openRequests < this.fairShare / 2;
  }

  connected({ request, robot }: Exchange): void {
    const { arrivals } = robot.plan;
    if (arrivals.kind !== "bestEffort" || arrivals.waitsFor !== "connect" || robot.fleet.target > 0) return;
    const now = this.clock.now();
    this.traffic.connected(request, now);
    this.events.trafficChanged(now);
  }

  settled(exchange: Exchange, outcome: Outcome, now: number): void {
    const { request, check } = exchange;
    const { traffic } = this;
    const valid = outcome === "reply";
    // A phase whose time is up must end before a reply can lead to more requests in it.
    if (now >= traffic.schedule.timeUpAt) this.events.trafficChanged(now);
    this.open.remove(exchange);
    exchange.robot.fleet.openRequests--;
    if (outcome !== "timeout" && outcome !== "queue-overflow") this.health.noteEnd();
    const recorded = !isUnsent(outcome) && this.recorder.wants(exchange, valid);
    this.ledger.noteOutcome(exchange, outcome, now, traffic.schedule.index, recorded);
    if (isUnsent(outcome)) this.reportLimit(outcome);
    else this.keepDetails(exchange, outcome, now, recorded);
    if (exchange.robot.fleet.target > 0) return;

    if (valid) this.responseMicros += now - request.due;
    if (outcome !== "abort" && !isUnsent(outcome)) {
      const breach = this.errors.count(request.phase, valid);
      if (breach !== null) this.events.finding("failed", "errors", breach);
    }
    traffic.finished(
      request,
      now,
      valid ? check!.sequel : "nothing",
      valid && request.plain
        ? fillBytesOf(check!.source, check!.bytes, request.object.cachable, request.repeat)
        : 0,
    );
    this.events.trafficChanged(now);
  }

  phaseBegan(phase: number, at: number): void {
    this.events.phaseBegan(phase, at);
  }

  sessionEnded(kind: number, robot: number): void {
    for (const fleet of this.fleets) fleet.endSession(kind, robot);
  }

  originAnswered(strain: Strain | undefined): void {
    this.health.noteOriginReply(strain);
  }

  connectionOpened(target: number): void {
    this.ledger.tally(this.traffic.schedule.index, target).counts.connections++;
  }

  handshakeDone(target: number, micros: number, resumed: boolean): void {
    const { counts, timings } = this.ledger.tally(this.traffic.schedule.index, target);
    timings.handshake.record(micros);
    if (resumed) counts.resumedHandshakes++;
  }

  private keepDetails(
    exchange: Exchange,
    outcome: Exclude<Outcome, UnsentCode>,
    now: number,
    recorded: boolean,
  ): void {
    const { witness, recorder } = this;
    const valid = outcome === "reply";
    const transaction = witness.transactionFor(exchange, outcome, now);
    witness.see(exchange, outcome, now);
    if (recorded)
      recorder.ended(
        exchange,
        valid,
        now,
        transaction,
        valid ? witness.exampleOfSuspect(exchange, now) : undefined,
      );
    else if (transaction) witness.keep(transaction);
  }

  private reportLimit(code: UnsentCode): void {
    if (!this.limitsReported.has(code)) this.events.finding("invalid", code, limitReason(code));
    this.limitsReported.add(code);
  }
}
