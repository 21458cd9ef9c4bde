import type { Request } from "../../model/requests/request.js";
import { addCount, UNSENT, type ErrorCode, type UnsentCode } from "../../results/codes.js";
import { countGet } from "../../results/count-get.js";
import { Tally } from "../../results/tally.js";
import type { ReplyCheck } from "../check/reply-check.js";
import type { Outcome } from "../robots/exchange.js";
import { SLOT_MICROS, type LaneInterval, type Outcomes } from "./messages.js";

type CountedRequest = Pick<Request, "phase" | "due" | "plain" | "repeat" | "offeredHit" | "crowd"> & {
  object: { cachable: boolean };
};
type CountedReply = Pick<ReplyCheck, "source" | "bytes" | "violation"> &
  Partial<Pick<ReplyCheck, "rewritten">>;

/** What the ledger reads of an exchange. Live traffic has no model behind it, and gives only this. */
export interface Counted {
  request: CountedRequest;
  target: number;
  retries: number;
  readyAt: number;
  sentAt: number;
  headAt: number;
  check: CountedReply | null;
}

export function isUnsent(outcome: Outcome): outcome is UnsentCode {
  return outcome !== "reply" && outcome in UNSENT;
}

/** A lane's counts for the interval under way. */
export class Ledger {
  /** When the interval under way ends. */
  closesAt: number;
  /** By phase, then target. */
  private readonly tallies: (Tally | undefined)[];
  private slots: Outcomes[];

  constructor(
    private readonly phases: number,
    private readonly targets: number,
    private readonly intervalMicros: number,
  ) {
    this.tallies = new Array<Tally | undefined>(this.phases * this.targets).fill(undefined);
    this.closesAt = intervalMicros;
    this.slots = this.emptySlots();
  }

  /** Past the last phase, the last one's. */
  tally(phase: number, target: number): Tally {
    return (this.tallies[Math.min(phase, this.phases - 1) * this.targets + target] ??= new Tally());
  }

  noteDue(request: Pick<Request, "phase" | "repeat">, target: number, lagMicros: number): void {
    const { counts, timings } = this.tally(request.phase, target);
    counts.due++;
    if (request.repeat) counts.repeats++;
    timings.lag.record(lagMicros);
  }

  /**
   * `currentPhase` is the one running now, which may be past the request's own. With `recorded`, the coordinator
   * will decide where the reply came from, and count it for the hit ratios.
   */
  noteOutcome(
    exchange: Counted,
    outcome: Outcome,
    now: number,
    currentPhase: number,
    recorded = false,
  ): void {
    const { target } = exchange;
    const tally = this.tally(exchange.request.phase, target);
    tally.counts.retries += exchange.retries;
    if (outcome === "abort") return void tally.counts.aborts++;
    if (isUnsent(outcome)) return addCount(tally.unsent, outcome);

    const slots = this.slots[target]![outcome === "reply" ? "succeeded" : "failed"];
    slots[Math.max(0, slots.length - Math.max(1, Math.ceil((this.closesAt - now) / SLOT_MICROS)))]!++;
    if (outcome !== "reply") return addCount<ErrorCode>(tally.errors, outcome);
    if (currentPhase < this.phases) this.tally(currentPhase, target).counts.delivered++;
    noteReply(tally, exchange, now);
    const { request, check } = exchange;
    if (check!.source === "origin") tally.counts.firstHand++;
    if (recorded || !request.plain) return;
    const { repeat, offeredHit, crowd, object, due } = request;
    const { source, bytes } = check!;
    countGet(tally, {
      source,
      bytes,
      responseMicros: now - due,
      cachable: object.cachable,
      repeat,
      offeredHit,
      crowd,
    });
  }

  /** Ends the interval under way. */
  close(openConnections: number[]): LaneInterval {
    const { slots, targets } = this;
    const tallies: LaneInterval["tallies"] = [];
    for (const [at, tally] of this.tallies.entries()) {
      if (!tally) continue;
      const data = tally.toJSON();
      const isEmpty = Object.values(data).every((part) => Object.keys(part).length === 0);
      if (isEmpty) this.tallies[at] = undefined;
      else tallies.push({ phase: Math.floor(at / targets), target: at % targets, tally: data });
      tally.clear();
    }
    this.slots = this.emptySlots();
    this.closesAt += this.intervalMicros;
    return { tallies, openConnections, slots };
  }

  private emptySlots(): Outcomes[] {
    const zeros = (): number[] => new Array<number>(this.intervalMicros / SLOT_MICROS).fill(0);
    return Array.from({ length: this.targets }, () => ({ succeeded: zeros(), failed: zeros() }));
  }
}

function noteReply(
  { counts, timings, violations, rewrittenHeaders }: Tally,
  exchange: Counted,
  now: number,
): void {
  const { request, readyAt, sentAt, headAt } = exchange;
  const { bytes, violation, rewritten } = exchange.check!;
  counts.replies++;
  counts.bytes += bytes;
  timings.response.record(now - request.due);
  timings.firstByte.record(headAt - request.due);
  timings.service.record(now - sentAt);
  timings.queue.record(sentAt - readyAt);
  if (violation) addCount(violations, violation.code);
  if (rewritten) for (const name of rewritten) addCount(rewrittenHeaders, name);
}
