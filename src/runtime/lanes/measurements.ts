import type { Catalog } from "../../model/objects/catalog.js";
import type { Request } from "../../model/requests/request.js";
import type { Schedule } from "../../model/timing/schedule.js";
import { addCount } from "../../results/codes.js";
import type { ConnectionEvents } from "../robots/connector.js";
import type { Exchange, Outcome } from "../robots/exchange.js";
import type { LaneSetup } from "../setup/lane-setup.js";
import type { RunClock } from "../timing/clock.js";
import { Ledger, isUnsent } from "./ledger.js";
import type { FromLane, LaneInterval } from "./messages.js";
import { ReplyRecorder } from "./reply-recorder.js";
import { Witness } from "./witness.js";

type Post = (message: FromLane) => void;

/** All that a lane measures, on its way to the coordinator: statistics, reply records and single transactions. */
export class Measurements implements ConnectionEvents {
  /** The phase that is running, which gets what belongs to no request. */
  phase = 0;
  private readonly ledger: Ledger;
  private readonly witness: Witness;
  private readonly replies: ReplyRecorder;

  constructor(
    private readonly setup: LaneSetup,
    catalog: Catalog,
    clock: RunClock,
    private readonly post: Post,
  ) {
    this.ledger = new Ledger(setup.plan.phases.length, setup.routing.targets.length, setup.intervalMicros);
    this.witness = new Witness(setup);
    this.replies = new ReplyRecorder(setup, catalog, clock);
  }

  /** When the interval under way ends. */
  get closesAt(): number {
    return this.ledger.closesAt;
  }

  /** The stats sample that a request now due belongs to. */
  sampleFor(request: Request, schedule: Schedule): string | null {
    return schedule.phase.samples.length > 0 ? this.witness.sampleFor(request, schedule) : null;
  }

  due(request: Request, target: number, lagMicros: number): void {
    this.ledger.noteDue(request, target, lagMicros);
  }

  /** A request that was counted as due found no room. */
  notSent({ phase }: Request, target: number): void {
    addCount(this.ledger.tally(phase, target).unsent, "backlog");
  }

  /** So many requests fell due for each target, and were never even drawn. */
  fellBehind(requests: number): void {
    for (const target of this.setup.routing.targets.keys()) {
      const { counts, unsent } = this.ledger.tally(this.phase, target);
      counts.due += requests;
      addCount(unsent, "behind", requests);
    }
  }

  ended(exchange: Exchange, outcome: Outcome, now: number): void {
    const { ledger, witness, replies } = this;
    if (isUnsent(outcome)) return ledger.noteOutcome(exchange, outcome, now, this.phase);
    const valid = outcome === "reply";
    const recorded = replies.wants(exchange, valid);
    ledger.noteOutcome(exchange, outcome, now, this.phase, recorded);
    witness.see(exchange, outcome, now);
    const transaction = witness.transactionFor(exchange, outcome, now);
    if (recorded)
      replies.ended(
        exchange,
        valid,
        now,
        transaction,
        valid ? witness.exampleOfSuspect(exchange, now) : undefined,
      );
    else if (transaction) witness.keep(transaction);
  }

  unfinished({ request, target }: Exchange): void {
    this.ledger.tally(request.phase, target).counts.unfinished++;
  }

  connectionOpened(target: number): void {
    this.ledger.tally(this.phase, target).counts.connections++;
  }

  handshakeDone(target: number, micros: number, resumed: boolean): void {
    const { counts, timings } = this.ledger.tally(this.phase, target);
    timings.handshake.record(micros);
    if (resumed) counts.resumedHandshakes++;
  }

  /** Sends what does not wait for the end of the interval. */
  flush(): void {
    this.witness.flush(this.post);
    this.replies.flush(this.post);
  }

  /** `openConnections` are by target. */
  closeInterval(open: readonly Exchange[], openConnections: number[], now: number): LaneInterval {
    this.replies.noteOpen(open, now);
    this.flush();
    return this.ledger.close(openConnections);
  }
}
