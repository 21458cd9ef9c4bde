import type { ServerResponse } from "node:http";
import { lengthLast, headerValue } from "../../http/raw-headers.js";
import { machineMicros } from "../../runtime/timing/clock.js";
import type { Timer } from "../alarms.js";
import type { ReplyHead } from "../live-request.js";
import type { Fetch } from "./fetch.js";

export interface Performance {
  head: ReplyHead;
  /** When the head is due, on the machine's clock. The body follows at the pace at which it was recorded. */
  headAt: number;
  /** Null for a reply without a body. */
  body: Fetch | null;
  /** Whether this reader sets the pace of a body that is too large to hold. */
  leads: boolean;
  onHead?(): void;
  onBytes?(count: number): void;
  /** The reader fell behind what is held, and was cut off. */
  onOverrun?(): void;
}

/** Writes a recorded reply to one reader, no part of it before its time. */
export class Playback {
  position = 0;
  private state: "head" | "body" | "over" = "head";
  private waiting = false;

  constructor(
    private readonly response: ServerResponse,
    private readonly timer: Timer,
    private readonly performance: Performance,
  ) {
    const { body, leads } = performance;
    if (response.destroyed) return;
    if (body && leads) body.lead = this;
    body?.readers.add(this.play);
    response.once("close", () => this.leave());
    this.play();
  }

  private readonly resume = (): void => {
    this.waiting = false;
    this.play();
  };

  private readonly play = (): void => {
    const { response } = this;
    const { head, headAt, body } = this.performance;
    if (this.waiting || this.state === "over") return;
    const opening = this.state === "head";
    if (opening) {
      if (!this.isTime(headAt)) return;
      this.state = "body";
      if (!this.writeHead(head)) return;
      this.performance.onHead?.();
    }
    if (!body) return void response.end();
    this.playBody(body, headAt - body.headAt);
    if (opening && this.position === 0 && this.state === "body") response.flushHeaders();
    if (body.lead === this) body.shed();
  };

  /** One odd reply from a site must not end the comparison. */
  private writeHead({ status, headers }: ReplyHead): boolean {
    try {
      this.response.writeHead(status, lengthLast(headers));
      return true;
    } catch {
      this.leave();
      this.response.destroy();
      return false;
    }
  }

  private playBody(body: Fetch, delay: number): void {
    const { response, performance } = this;
    if (this.position < body.dropped) {
      performance.onOverrun?.();
      return this.breakOff();
    }
    for (let piece; (piece = body.piece(this.position));) {
      if (!this.isTime(piece.at + delay)) return;
      this.position++;
      performance.onBytes?.(piece.data.length);
      if (response.write(piece.data)) continue;
      this.waiting = true;
      return void response.once("drain", this.resume);
    }
    if (!body.ended || !this.isTime(body.endedAt + delay)) return;
    if (body.cut) return this.breakOff();
    this.leave();
    response.end();
  }

  private isTime(time: number): boolean {
    if (time <= machineMicros()) return true;
    this.waiting = true;
    this.timer.at(time, this.resume);
    return false;
  }

  /** The reader gets what came, and cannot take it for the whole. */
  private breakOff(): void {
    const { response } = this;
    this.leave();
    response.flushHeaders();
    const framed =
      response.chunkedEncoding || headerValue(this.performance.head.headers, "content-length") !== undefined;
    setImmediate(() => {
      const { socket } = response;
      if (!socket || socket.destroyed) response.destroy();
      else if (framed) socket.destroySoon();
      else socket.resetAndDestroy();
    });
  }

  private leave(): void {
    const { body } = this.performance;
    this.state = "over";
    body?.readers.delete(this.play);
    if (body?.lead !== this) return;
    body.lead = null;
    body.shed();
  }
}
