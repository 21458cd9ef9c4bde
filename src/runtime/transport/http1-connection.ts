import type { Head } from "../../http/head.js";
import { isLoopback } from "../../support/address.js";
import { errorMessage } from "../../support/user-error.js";
import { MessageParser, type MessageSink } from "../wire/message-parser.js";
import { OutgoingMessage } from "../wire/outgoing-message.js";
import { connectFailure, lossFailure, type Failure } from "./failures.js";
import { requestText } from "./transport.js";
import type { Connection, ConnectionOwner, ReplySink, Throttle, WireRequest } from "./transport.js";

/** How long a peer that is expected to close first is given to do so. */
export const LINGER_MS = 2000;

/** HTTP/1.0 and 1.1 on one connection. A subclass moves the bytes, and all that is counted is decided here. */
export abstract class Http1Connection implements Connection, MessageSink {
  readonly streams = 1;
  protected state: "connecting" | "open" | "closed" = "connecting";
  private readonly parser = new MessageParser("reply", this);
  private sink: ReplySink | null = null;
  private request: WireRequest | null = null;
  private isLast = false;
  private writing = false;
  private cutsWhenWritten = false;
  private throttled = 0;
  private lastBlockWasFull = false;

  constructor(
    private readonly host: string,
    private readonly owner: ConnectionOwner,
    protected readonly throttle: Throttle | null,
  ) {}

  /** Each of these two calls `written` in the end, unless the connection ends first. */
  protected abstract writeHead(text: string): void;
  protected abstract writeUpload(message: OutgoingMessage): void;
  /** Reads again, after `receive` has stopped that. */
  protected abstract resume(): void;
  protected abstract hangUp(peerClosesFirst: boolean): void;

  get isBetweenMessages(): boolean {
    return !this.throttle && (this.parser.done || !this.parser.started);
  }

  send(request: WireRequest, isLast: boolean, sink: ReplySink): void {
    this.request = request;
    this.isLast = isLast;
    this.sink = sink;
    this.parser.reset(request.method === "HEAD");
    if (this.state === "open") this.write();
  }

  cancel(): boolean {
    this.close();
    return false;
  }

  close(): void {
    if (this.state === "closed") return;
    const { parser } = this;
    const whole = parser.done && !this.writing;
    this.state = "closed";
    this.sink = null;
    parser.stop();
    // Whoever closes first holds the port for a minute. On loopback the system reuses it anyway.
    this.hangUp(whole && (this.isLast || !parser.keepAlive) && !isLoopback(this.host));
  }

  onHead(head: Head): void {
    this.sink?.onHead(head, true);
  }

  onBody(data: Buffer, start: number, end: number): void {
    this.sink?.onBody(data, start, end);
  }

  onMalformed(failure: Failure, detail: string): void {
    this.fail(failure, detail);
  }

  opened(): void {
    this.state = "open";
    if (this.sink) this.write();
  }

  written(): void {
    this.writing = false;
    if (this.cutsWhenWritten) setImmediate(() => this.fail("cut-ordered", ""));
  }

  private write(): void {
    const request = this.request!;
    const sink = this.sink!;
    const { body, cutAfter } = request;
    const text = requestText(request, this.connectionHeaders(request));
    this.writing = true;
    this.cutsWhenWritten = body !== null && cutAfter !== null;
    if (!body) this.writeHead(text);
    sink.onConnected();
    if (!body) return;
    const pieces = [text, { body, start: 0, end: body.size }];
    this.writeUpload(new OutgoingMessage(pieces, text.length + (cutAfter ?? body.size)));
  }

  private connectionHeaders({ version, target }: WireRequest): string {
    if (this.isLast) return "Connection: close\r\n";
    if (version === "1.1") return "";
    return `Connection: keep-alive\r\n${target.startsWith("/") ? "" : "Proxy-Connection: keep-alive\r\n"}`;
  }

  /** Returns false to stop the reading. With a throttle, `data` must stay as it is until that resumes. */
  receive(data: Buffer, length: number): boolean {
    if (!this.throttle || !this.sink) {
      this.parse(data, length);
      return true;
    }
    this.throttled++;
    const wereWaiting = this.parser.started && this.lastBlockWasFull;
    this.lastBlockWasFull = length >= this.throttle.blockBytes;
    this.throttle.after(length, wereWaiting, () => {
      this.throttled--;
      this.parse(data, length);
      this.resume();
    });
    return false;
  }

  private parse(data: Buffer, length: number): void {
    const { parser, sink } = this;
    if (!sink) return this.fail("not-http", "bytes came while no request was open");
    const reached = parser.feed(data, 0, length);
    if (!parser.done) return this.sink?.onPause?.();
    const surplus = parser.surplusIn(data, reached, length);
    if (surplus) return this.fail("body-too-long", surplus);
    this.sink = this.request = null;
    sink.onEnd(parser.keepAlive && !this.isLast && !this.writing, false);
  }

  lost(error?: unknown): void {
    if (this.state === "closed") return;
    if (this.state === "connecting") return this.fail(connectFailure(error), errorMessage(error));
    // What is still coming down a slow line was sent before the close.
    if (this.throttled > 0) return this.throttle!.after(0, true, () => this.lost(error));
    const { parser, sink } = this;
    if (sink && parser.endsAtClose && !error) {
      this.close();
      return sink.onEnd(false, true);
    }
    this.fail(
      lossFailure(parser.started, error),
      error ? errorMessage(error) : "the peer closed the connection",
    );
  }

  private fail(failure: Failure, detail: string): void {
    if (this.state === "closed") return;
    const { sink } = this;
    this.close();
    if (sink) sink.onFailure(failure, detail);
    else this.owner.onIdleClose();
  }
}
