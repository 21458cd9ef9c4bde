import type { Request } from "../../model/requests/request.js";
import { addCount, UNSENT, type ErrorCode, type UnsentCode } from "../../results/codes.js";
import { Tally } from "../../results/tally.js";
import type { ReplyCheck } from "../check/reply-check.js";
import type { Outcome } from "../robots/exchange.js";
import { SLOT_MICROS, type LaneInterval, type Outcomes } from "./messages.js";

type CountedRequest = Pick<Request, "phase" | "due" | "plain" | "repeat" | "offeredHit" | "crowd"> & {
  object: { cachable: boolean };
};
type CountedReply = Pick<ReplyCheck, "source" | "bytes" | "violation">;

/** What the ledger reads of an exchange. Live traffic has no model behind it, and gives only this. */
export interface Counted {
  request: CountedRequest;
  target: number;
  retries: number;
  readyAt: number;
  sentAt: number;
  check: CountedReply | null;
}

export function isUnsent(outcome: Outcome): outcome is UnsentCode {
  return outcome !== "reply" && outcome in UNSENT;
}

/** The body bytes that a valid reply brought into a cache. */
export function fillBytesOf(request: CountedRequest, { source, bytes }: CountedReply): number {
  const fetched = source === "origin" || (source === "unknown" && !request.repeat);
  return fetched && request.object.cachable && request.plain ? bytes : 0;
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

  /** `currentPhase` is the one running now, which may be past the request's own. */
  noteOutcome(exchange: Counted, outcome: Outcome, now: number, currentPhase: number): void {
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

function noteReply({ counts, timings, violations }: Tally, exchange: Counted, now: number): void {
  const { request, readyAt, sentAt } = exchange;
  const check = exchange.check!;
  const { source, bytes } = check;
  const response = now - request.due;
  counts.replies++;
  counts.bytes += bytes;
  timings.response.record(response);
  timings.service.record(now - sentAt);
  timings.queue.record(sentAt - readyAt);
  if (check.violation) addCount(violations, check.violation.code);
  if (!request.plain) return;

  counts.gets++;
  counts.getBytes += bytes;
  counts.fillBytes += fillBytesOf(request, check);
  if (request.offeredHit) {
    counts.offeredHits++;
    counts.offeredHitBytes += bytes;
  }
  if (request.crowd && source !== "unknown") {
    counts.crowdReplies++;
    if (source !== "cache") counts.crowdMisses++;
  }
  if (source === "cache") {
    counts.hits++;
    counts.hitBytes += bytes;
    timings.hit.record(response);
  } else if (source === "origin") timings.miss.record(response);
  else if (source === "revalidated") counts.revalidated++;
  else counts.unattributed++;
}
