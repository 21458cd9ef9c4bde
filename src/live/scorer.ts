import type { Plan } from "../plan/plan.js";
import { addCount, type UnsentCode } from "../results/codes.js";
import { PLAIN_OUTCOMES, type ReplySource } from "../results/count-get.js";
import { EXAMPLES_PER_CODE, type JournalRecord } from "../results/journal.js";
import type { LiveNote, LiveTransaction } from "../results/live-counts.js";
import type { Example } from "../results/result.js";
import { IntervalMerger } from "../runtime/coordinator/interval-merger.js";
import type { Outcome } from "../runtime/robots/exchange.js";
import { limitReason } from "../runtime/system/limits.js";
import type { RunClock } from "../runtime/timing/clock.js";
import { requestText } from "../runtime/transport/transport.js";
import { isUnsent, IntervalRecorder } from "../runtime/worker/interval-recorder.js";
import { headText } from "../runtime/worker/transaction-logger.js";
import { FirstFew } from "../support/first-few.js";
import type { Call } from "./call.js";
import type { OriginCounter } from "./collector/collector.js";
import type { Ruling } from "./judge.js";

const INTERVAL_MICROS = 1e6;

/** A live request, as the statistics see it. Times are on the machine's clock. */
export interface Subject {
  id: string;
  method: string;
  url: string;
  due: number;
  plain: boolean;
  cachable: boolean;
  offeredHit: boolean;
}

/** What became of it at one target. */
export interface Score {
  target: number;
  outcome: Outcome;
  source: ReplySource;
  status: number | null;
  bytes: number;
  sentAt: number;
  /** When the reply's head came; `endedAt` if none did. */
  headAt: number;
  endedAt: number;
  /** Time that polyrun took and the target is not charged. */
  excusedMicros?: number;
  detail?: string;
  violation?: Ruling["violation"];
  note?: LiveNote;
  call?: Call;
}

/** Turns live outcomes into a run's journal, through the runtime's own interval recorder. */
export class Scorer {
  private records: JournalRecord[] = [];
  private readonly intervalRecorder: IntervalRecorder;
  private readonly merger: IntervalMerger;
  private readonly examples = new FirstFew(EXAMPLES_PER_CODE);
  private readonly messages = new FirstFew(1);
  /** Set by a finding that makes the figures invalid. */
  spoiled = false;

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

  warn(message: string): void {
    if (this.messages.admits(message)) this.add({ type: "warning", message });
  }

  invalid(reason: string): void {
    this.spoiled = true;
    if (this.messages.admits(reason)) this.add({ type: "finding", verdict: "invalid", reason });
  }

  due(target: number, lagMicros: number): void {
    this.intervalRecorder.noteDue({ phase: 0, repeat: false }, target, lagMicros);
  }

  count(target: number, counter: "connections" | "unfinished" | OriginCounter, amount = 1): void {
    this.intervalRecorder.stats(0, target).counts[counter] += amount;
  }

  /** Some of a target's load on the sites went uncounted, or was counted for another. */
  originUnknown(target: number, cause: string): void {
    if (this.messages.admits(`origin ${target}`)) this.add({ type: "origin-unknown", target, cause });
  }

  unsent(target: number, code: UnsentCode): void {
    addCount(this.intervalRecorder.stats(0, target).unsent, code);
    this.invalid(limitReason(code, "The Multiplier"));
  }

  score(subject: Subject, score: Score): void {
    const { target, outcome, source, status, bytes, violation = null, excusedMicros = 0, call } = score;
    if (isUnsent(outcome)) return this.unsent(target, outcome);
    const { id, method, url, plain, cachable, offeredHit } = subject;
    const { start } = this.clock;
    const now = score.endedAt - start;
    const due = subject.due - start + excusedMicros;
    const sentAt = Math.max(due, score.sentAt - start);
    const request = {
      phase: 0,
      due,
      plain,
      offeredHit,
      repeat: offeredHit,
      crowd: false,
      object: { cachable },
    };
    const check = { source, bytes, violation };
    const headAt = Math.max(sentAt, score.headAt - start);
    const counted = { request, target, retries: call?.retries ?? 0, readyAt: sentAt, sentAt, headAt, check };
    this.intervalRecorder.noteOutcome(counted, outcome, now, 0);

    const transaction: LiveTransaction = {
      type: "transaction",
      sample: null,
      phase: 0,
      target,
      id,
      due: (subject.due - start) / 1e6,
      method,
      url,
      status,
      bytes,
      outcome: outcome === "reply" && plain ? PLAIN_OUTCOMES[source] : outcome,
      responseMs: (now - due) / 1000,
      serviceMs: (now - sentAt) / 1000,
      note: score.note,
    };
    this.add(transaction);
    if (outcome !== "reply" && outcome !== "abort") this.keepExample(score, outcome, score.detail ?? "");
    else if (violation) this.keepExample(score, violation.code, violation.detail);
  }

  /** The records made since the last call, with the intervals that have closed. With `last`, the journal ends. */
  take(openConnections: number[], last = false): JournalRecord[] {
    const { intervalRecorder, merger } = this;
    const now = this.clock.now();
    while (now >= intervalRecorder.closesAt) merger.add(0, intervalRecorder.close(openConnections));
    if (last) {
      merger.end(0, now, intervalRecorder.close(openConnections));
      this.add({ type: "end", at: now / 1e6 });
    }
    const { records } = this;
    this.records = [];
    return records;
  }

  private keepExample({ target, call, endedAt }: Score, code: Example["code"], detail: string): void {
    if (!call || !this.examples.admits(`${target} ${code}`)) return;

    const example: Example = {
      code,
      phase: this.plan.phases[0]!.name,
      seconds: (endedAt - this.clock.start) / 1e6,
      detail,
      request: headText(requestText(call.wire)),
      reply: call.reply && headText(call.reply.text),
    };
    this.add({ type: "example", target, example });
  }
}
