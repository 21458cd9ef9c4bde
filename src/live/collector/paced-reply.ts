import type { ServerResponse } from "node:http";
import { cutShort } from "../../http/proxy-replies.js";
import { lengthLast, headerValue } from "../../http/raw-headers.js";
import { machineMicros } from "../../runtime/timing/clock.js";
import type { Delays } from "../../runtime/timing/delays.js";
import type { ReplyHead } from "../common/live-request.js";
import type { Fetch } from "./fetch.js";

export interface ReplySchedule {
  head: ReplyHead;
  /** When the head is due, on the machine's clock. The body follows at the pace at which it was recorded. */
  headAt: number;
  /** Null for a reply without a body. */
  body: Fetch | null;
  /** Whether this reader sets the pace of a body that is too large to hold. */
  setsPace: boolean;
  onHead?(): void;
  onBytes?(count: number): void;
  /** The reader fell behind what is held, and was cut off. */
  onOverrun?(): void;
}

/** Writes a recorded reply to one reader, no part of it before its time. */
export class PacedReply {
  position = 0;
  private state: "head" | "body" | "over" = "head";
  private waiting = false;

  constructor(
    private readonly response: ServerResponse,
    private readonly timer: Delays,
    private readonly schedule: ReplySchedule,
  ) {
    const { body, setsPace } = schedule;
    if (response.destroyed) return;
    if (body && setsPace) body.pacingReader = this;
    body?.readers.add(this.play);
    response.once("close", () => this.detach());
    this.play();
  }

  private readonly resume = (): void => {
    this.waiting = false;
    this.play();
  };

  private readonly play = (): void => {
    const { response } = this;
    const { head, headAt, body } = this.schedule;
    if (this.waiting || this.state === "over") return;
    const opening = this.state === "head";
    if (opening) {
      if (!this.isTime(headAt)) return;
      this.state = "body";
      if (!this.writeHead(head)) return;
      this.schedule.onHead?.();
    }
    if (!body) return void response.end();
    this.playBody(body, headAt - body.headAt);
    if (opening && this.position === 0 && this.state === "body") response.flushHeaders();
    if (body.pacingReader === this) body.trimToLimit();
  };

  /** One odd reply from a site must not end the comparison. */
  private writeHead({ status, headers }: ReplyHead): boolean {
    try {
      this.response.writeHead(status, lengthLast(headers));
      return true;
    } catch {
      this.detach();
      this.response.destroy();
      return false;
    }
  }

  private playBody(body: Fetch, delay: number): void {
    const { response, schedule } = this;
    if (this.position < body.dropped) {
      schedule.onOverrun?.();
      return this.cutOff();
    }
    for (let piece; (piece = body.piece(this.position));) {
      if (!this.isTime(piece.at + delay)) return;
      this.position++;
      schedule.onBytes?.(piece.data.length);
      if (response.write(piece.data)) continue;
      this.waiting = true;
      return void response.once("drain", this.resume);
    }
    if (!body.ended || !this.isTime(body.endedAt + delay)) return;
    if (body.cut) return this.cutOff();
    this.detach();
    response.end();
  }

  private isTime(time: number): boolean {
    if (time <= machineMicros()) return true;
    this.waiting = true;
    this.timer.at(time, this.resume);
    return false;
  }

  /** What came must leave first, or a reset would take it back. */
  private cutOff(): void {
    const { response, schedule } = this;
    this.detach();
    response.flushHeaders();
    setImmediate(() =>
      cutShort(response, headerValue(schedule.head.headers, "content-length") !== undefined),
    );
  }

  private detach(): void {
    const { body } = this.schedule;
    this.state = "over";
    body?.readers.delete(this.play);
    if (body?.pacingReader !== this) return;
    body.pacingReader = null;
    body.trimToLimit();
  }
}
