// What the origin does with a request that meets a fault.
import { STATUS_CODES } from "node:http";
import { HEADER } from "../../http/header-names.js";
import type { OriginFault } from "../../plan/incidents.js";
import { sumOf } from "../../support/statistics.js";
import type { Delays } from "../timing/delays.js";
import { lengthOf, sliceOf, type Piece } from "../wire/outgoing-message.js";
import type { ServedProtocol } from "../wire/served-protocol.js";
import type { ServedSocket } from "../wire/served-socket.js";
import type { OriginAnswer } from "./answer.js";

const STEPS_PER_SECOND = 20;

/** Like most error pages, it says nothing about caching. */
export function statusAnswer({ status }: OriginFault): OriginAnswer {
  return {
    status: `${status} ${STATUS_CODES[status] ?? "Error"}`,
    headers: `Content-Type: text/plain\r\n${status < 400 ? "Location: /polyrun-elsewhere\r\n" : ""}`,
    pieces: ["The workload ordered this failure.\n"],
  };
}

export function altersBody({ action, bandwidth }: OriginFault): boolean {
  return action === "cut" || bandwidth !== null;
}

/** A body that is sent slowly, or only to its middle. The connection then closes. */
export class FaultyBody {
  /** The body bytes that have been handed to the socket. */
  sent = 0;
  private readonly end: number;
  private readonly chunked: boolean;

  /** `head` lacks its framing and its last line. */
  constructor(
    private readonly socket: ServedSocket,
    private readonly protocol: ServedProtocol,
    private readonly delays: Delays,
    private readonly fault: OriginFault,
    head: string,
    private readonly pieces: Piece[],
    http10: boolean,
  ) {
    const length = sumOf(pieces, lengthOf);
    this.end = fault.action === "cut" ? Math.floor(length / 2) : length;
    this.chunked = fault.chunked && protocol.isHttp && !http10;
    const unstated = this.chunked ? "Transfer-Encoding: chunked" : `${HEADER.unframedCut.text}: 1`;
    const framing = fault.chunked ? unstated : `Content-Length: ${length}`;
    this.write(`${head}${framing}\r\n${protocol.isHttp ? "Connection: close\r\n" : ""}\r\n`);
  }

  private write(before: string): void {
    const step = Math.ceil((this.fault.bandwidth ?? Infinity) / STEPS_PER_SECOND);
    const length = Math.min(step, this.end - this.sent);
    const part = sliceOf(this.pieces, this.sent, this.sent + length);
    const message =
      this.chunked && length > 0
        ? [before, `${length.toString(16)}\r\n`, ...part, "\r\n"]
        : [before, ...part];
    this.sent += length;
    const bytes = sumOf(message, lengthOf);
    const completes = this.sent === this.end && this.fault.action !== "cut";
    this.socket.write(this.protocol.encode(message, bytes, completes, false), () => this.goOn());
  }

  private goOn(): void {
    if (this.sent < this.end) this.delays.after(1e6 / STEPS_PER_SECOND, () => this.write(""));
    else this.socket.close();
  }
}
