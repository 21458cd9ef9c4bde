// What the coordinator and a worker say to each other. All of it is plain JSON, so a worker can be a thread or
// a process on another machine. Times are microseconds of the run.
import type { LoggedRequest } from "../../model/requests/logged.js";
import type { TrafficUpdate } from "../../model/traffic.js";
import type { IntervalRecord, JournalRecord } from "../../results/journal.js";
import type { ReplyBatch } from "../attribution/reply-batch.js";
import type { AskedUrl } from "../incidents/observations.js";
import type { Outcomes, SlotCounts } from "./outcome-slots.js";

export const TICK_MICROS = 50_000;
/** A worker asks for more of a log once it holds fewer requests than this. */
export const LOG_RESERVE = 20_000;

export interface PeerUpdate {
  traffic: TrafficUpdate;
  /** Transactions of the first target so far, by the phase in which they were due. */
  outcomes: Outcomes;
}

export interface WorkerInterval extends Pick<IntervalRecord, "tallies" | "openConnections" | "overdue"> {
  /** By target: the next slots in which no request is still open. */
  slots: SlotCounts[];
}

export type ToWorker =
  /** `at` is on the machine clock of the worker, and `date` is the same moment on the origin's wall clock. */
  | { type: "start"; at: number; date: number }
  | { type: "peerUpdate"; worker: number; update: PeerUpdate }
  | { type: "phase"; phase: number; at: number }
  | { type: "steer"; phase: number; change: number }
  | { type: "log"; kind: number; requests: LoggedRequest[]; ended: boolean }
  /** Send nothing more, and wait so long for open requests. */
  | { type: "stop"; drainMicros: number };

export interface Tick {
  type: "tick";
  update: PeerUpdate;
  fraction: number | null;
  openRequests: number;
  /** What the first target's requests have waited so far, valid or failed. */
  responseMicros: number;
}

export type FromWorker =
  | { type: "ready"; transport: string }
  | Tick
  | { type: "phase"; phase: number; at: number }
  /** Intervals come in order. The one in `done` is the last, and may be short. */
  | { type: "interval"; interval: WorkerInterval }
  /** Of the warnings and findings that share a `topic`, only the first is kept. */
  | { type: "records"; records: JournalRecord[]; topic?: string }
  /** They belong to the worker's next interval. */
  | { type: "replies"; batch: ReplyBatch }
  | { type: "asked"; urls: AskedUrl[] }
  | { type: "dump"; text: string }
  | { type: "needsLogBatch"; kind: number }
  /** The worker has sent its part of a log that ends the run. */
  | { type: "logPlayed"; at: number }
  | { type: "done"; at: number; interval: WorkerInterval };

/** The coordinator's end of a worker. */
export interface WorkerLink {
  /** For messages: "worker 1", "shard 2". */
  readonly name: string;
  send(message: ToWorker): void;
  /** Gives all messages, the earlier ones too. `onLost` is called if the worker ends or is lost before `close`. */
  listen(onMessage: (message: FromWorker) => void, onLost: (cause: string) => void): void;
  close(): Promise<void>;
}

/** What one worker has said. A worker starts before the coordinator listens, so all is kept until then. */
export class Inbox {
  private readonly unread: FromWorker[] = [];
  private lostFor: string | null = null;
  private onMessage = (message: FromWorker): void => void this.unread.push(message);
  private onLost = (_cause: string): void => {};

  receive(message: FromWorker): void {
    this.onMessage(message);
  }

  /** Only the first cause is passed on. */
  lose(cause: string): void {
    if (this.lostFor === null) this.onLost((this.lostFor = cause));
  }

  listen(onMessage: (message: FromWorker) => void, onLost: (cause: string) => void): void {
    this.onMessage = onMessage;
    this.onLost = onLost;
    for (const message of this.unread.splice(0)) onMessage(message);
    if (this.lostFor !== null) onLost(this.lostFor);
  }
}
