import type { Plan } from "../../plan/plan.js";
import { addCount, type UnsentCode } from "../../results/codes.js";
import { PLAIN_OUTCOMES, type Decision } from "../../results/count-get.js";
import { EXAMPLES_PER_CODE, type JournalRecord } from "../../results/journal.js";
import type { LiveNote, LiveTransaction } from "../../results/live-counts.js";
import type { Example } from "../../results/result.js";
import { IntervalMerger } from "../../runtime/coordinator/interval-merger.js";
import type { Outcome } from "../../runtime/robots/exchange.js";
import { limitReason } from "../../runtime/system/limits.js";
import type { RunClock } from "../../runtime/timing/clock.js";
import { requestText } from "../../runtime/transport/transport.js";
import { isUnsent, IntervalRecorder, type OpenLoad } from "../../runtime/worker/interval-recorder.js";
import { headText } from "../../runtime/worker/transaction-logger.js";
import { FirstFew } from "../../support/first-few.js";
import { sentenceOf, warnTo } from "../../support/warnings/warning.js";
import type { OriginCounter } from "../collector/collector.js";
import type { Judgement } from "../judging/reply-facts.js";
import type { ProxyRequest } from "../proxies/proxy-client.js";

const INTERVAL_MICROS = 1e6;

/** A live request, as the statistics see it. Times are on the machine's clock. */
export interface RecordedLiveRequest {
  id: string;
  method: string;
  url: string;
  due: number;
  plain: boolean;
  cachable: boolean;
  offeredHit: boolean;
}

/** What became of it at one target. */
export interface TargetOutcome {
  target: number;
  outcome: Outcome;
  decision: Decision;
  status: number | null;
  bytes: number;
  sentAt: number;
  /** When the reply's head came; `endedAt` if none did. */
  headAt: number;
  endedAt: number;
  /** Time that polyrun took and the target is not charged. */
  excusedMicros?: number;
  detail?: string;
  header?: string;
  violation?: Judgement["violation"];
  rewritten?: Judgement["rewritten"];
  note?: LiveNote;
  proxyRequest?: ProxyRequest;
}

/** Turns live outcomes into a run's journal, through the runtime's own interval recorder. */
export class LiveRecorder {
  private readonly records: JournalRecord[] = [];
  private readonly intervalRecorder: IntervalRecorder;
  private readonly merger: IntervalMerger;
  private readonly examples = new FirstFew(EXAMPLES_PER_CODE);
  private readonly messages = new FirstFew(1);
  /** Set by a finding that makes the figures invalid. */
  isInvalid = false;

  constructor(
    private readonly plan: Plan,
    targets: number,
    private readonly clock: RunClock,
  ) {
    this.intervalRecorder = new IntervalRecorder(1, targets, INTERVAL_MICROS);
    this.merger = new IntervalMerger(1, targets, INTERVAL_MICROS, (record) => this.add(record));
  }

  add(record: JournalRecord): void {
    this.records.push(record);
  }

  readonly warn = warnTo(
    (one) => this.messages.admits(sentenceOf(one)) && this.add({ type: "warning", ...one }),
  );

  invalid(reason: string): void {
    this.isInvalid = true;
    if (this.messages.admits(reason)) this.add({ type: "finding", verdict: "invalid", reason });
  }

  due(target: number, lagMicros: number): void {
    this.intervalRecorder.noteDue({ phase: 0, repeat: false }, target, lagMicros);
  }

  count(target: number, counter: "connections" | "unfinished" | OriginCounter, amount = 1): void {
    this.intervalRecorder.stats(0, target).counts[counter] += amount;
  }

  /** A proxy still owes a reply that the site has given. No threshold on time may miss that wait. */
  leftWaiting(target: number, micros: number): void {
    this.intervalRecorder.stats(0, target).failureTimings.response.record(micros);
  }

  /** Some of a target's load on the sites went uncounted, or was counted for another. */
  originUnknown(target: number, cause: string): void {
    if (this.messages.admits(`origin ${target}`)) this.add({ type: "origin-unknown", target, cause });
  }

  unsent(target: number, code: UnsentCode): void {
    addCount(this.intervalRecorder.stats(0, target).unsent, code);
    this.invalid(limitReason(code, "The Multiplier"));
  }

  recordOutcome(recorded: RecordedLiveRequest, ended: TargetOutcome): void {
    const { target, outcome, decision, status, bytes, violation = null, proxyRequest } = ended;
    if (isUnsent(outcome)) return this.unsent(target, outcome);
    const { id, method, url, plain, cachable, offeredHit } = recorded;
    const { start } = this.clock;
    const now = ended.endedAt - start;
    const due = recorded.due - start + (ended.excusedMicros ?? 0);
    const sentAt = Math.max(due, ended.sentAt - start);
    const request = {
      phase: 0,
      due,
      plain,
      offeredHit,
      repeat: offeredHit,
      crowd: false,
      object: { cachable },
    };
    const check = { bytes, violation, rewritten: ended.rewritten?.map(({ name }) => name) };
    const headAt = Math.max(sentAt, ended.headAt - start);
    const counted = {
      request,
      target,
      retries: proxyRequest?.retries ?? 0,
      readyAt: sentAt,
      sentAt,
      headAt,
      check,
      ending: outcome,
    };
    this.intervalRecorder.noteOutcome(counted, outcome, now, 0, decision);

    const transaction: LiveTransaction = {
      type: "transaction",
      sample: null,
      phase: 0,
      target,
      id,
      due: (recorded.due - start) / 1e6,
      method,
      url,
      status,
      bytes,
      outcome: outcome === "reply" && plain ? PLAIN_OUTCOMES[decision.source] : outcome,
      responseMs: (now - due) / 1000,
      serviceMs: (now - sentAt) / 1000,
      note: ended.note,
    };
    this.add(transaction);
    if (outcome !== "reply" && outcome !== "abort") this.keepExample(ended, outcome, ended.detail ?? "");
    else if (violation) this.keepExample(ended, violation.code, violation.detail);
    if (ended.rewritten) {
      // As in a run, a reply can be both stale and rewritten.
      addCount(this.intervalRecorder.stats(0, target).violations, "rewritten-header");
      this.keepExample(ended, "rewritten-header", ended.rewritten.map(({ detail }) => detail).join("; "));
    }
  }

  /** The records made since the last call, with the intervals that have closed. With `last`, the journal ends. */
  take(open: OpenLoad, last: boolean): JournalRecord[] {
    const { intervalRecorder, merger } = this;
    const now = this.clock.now();
    while (now >= intervalRecorder.closesAt) merger.add(0, intervalRecorder.close(open));
    if (last) {
      merger.end(0, now, intervalRecorder.close(open, true));
      this.add({ type: "end", at: now / 1e6 });
    }
    return this.records.splice(0);
  }

  private keepExample(
    { target, proxyRequest, endedAt, header }: TargetOutcome,
    code: Example["code"],
    detail: string,
  ): void {
    if (!proxyRequest || !this.examples.admits(`${target} ${code}`)) return;

    const example: Example = {
      code,
      phase: this.plan.phases[0]!.name,
      seconds: (endedAt - this.clock.start) / 1e6,
      detail,
      ...(header && { header }),
      request: headText(requestText(proxyRequest.wire)),
      reply: proxyRequest.reply && headText(proxyRequest.reply.text),
    };
    this.add({ type: "example", target, example });
  }
}
