import type { Socket } from "node:net";
import type { Head } from "../../http/head.js";
import { isLoopback } from "../../support/address.js";
import { errorMessage } from "../../support/user-error.js";
import { BodyWriter } from "../wire/body-writer.js";
import { MessageParser, type MessageSink } from "../wire/message-parser.js";
import { descriptorOf, writeAtOnce } from "../wire/shortcuts.js";
import { dial, isPlain, type Dialing } from "./dial.js";
import { connectFailure, lossFailure, type Failure } from "./failures.js";
import { SocketRecycler, ReusableSocket, type SocketUser } from "./socket-recycler.js";
import { requestText } from "./transport.js";
import type {
  Connection,
  ConnectionOwner,
  ReplySink,
  Throttle,
  Transport,
  WireRequest,
} from "./transport.js";

const LINGER_MS = 2000;

/** HTTP/1.0 and 1.1 on node:net. */
export class NetTransport implements Transport {
  private readonly recycler = new SocketRecycler();

  connect(dialing: Dialing, owner: ConnectionOwner, throttle: Throttle | null): Connection {
    return new NetConnection(dialing, owner, throttle, this.recycler);
  }
}

class NetConnection implements Connection, MessageSink, SocketUser {
  readonly streams = 1;
  private readonly parser = new MessageParser("reply", this);
  private socket: Socket | null = null;
  private reusableSocket: ReusableSocket | null = null;
  private descriptor = -1;
  private dialing: AbortController | null = null;
  private state: "connecting" | "open" | "closed" = "connecting";
  private sink: ReplySink | null = null;
  private request: WireRequest | null = null;
  private isLast = false;
  private uploading = false;
  private throttled = 0;
  private lastBlockWasFull = false;
  private readonly lingers: boolean;

  constructor(
    dialing: Dialing,
    private readonly owner: ConnectionOwner,
    private readonly throttle: Throttle | null,
    recycler: SocketRecycler,
  ) {
    const { host, port } = dialing.address;
    // Whoever closes first holds the port for a minute. On loopback the system reuses it anyway.
    this.lingers = !isLoopback(host);
    if (isPlain(dialing)) {
      const options = { host, port, localAddress: dialing.localAddress, noDelay: !dialing.nagle };
      // A slow robot reads into a small buffer of its own, and leaves the rest with the sender.
      if (!throttle) this.reusableSocket = recycler.connect(this, options);
      this.socket = (
        this.reusableSocket ?? new ReusableSocket(this, options, Buffer.allocUnsafe(throttle!.blockBytes))
      ).socket;
      return;
    }
    this.dialing = new AbortController();
    dial(dialing, this.dialing.signal).then(
      (socket) => {
        if (this.state === "closed") return void socket.destroy();
        this.socket = socket
          .on("data", (data: Buffer) => this.receive(data, data.length) || socket.pause())
          .on("error", (error) => this.lost(error))
          .on("end", () => this.lost());
        this.opened();
      },
      (error) => this.lost(error),
    );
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
    const { socket, parser } = this;
    const whole = parser.done && !this.uploading;
    const peerCloses = this.lingers && whole && (this.isLast || !parser.keepAlive);
    this.state = "closed";
    this.sink = null;
    parser.stop();
    this.dialing?.abort();
    if (peerCloses && this.reusableSocket) this.reusableSocket.recycleOnceClosed(LINGER_MS);
    else if (peerCloses) socket?.setTimeout(LINGER_MS, () => socket.destroy());
    else if (whole && this.reusableSocket) this.reusableSocket.recycle();
    else socket?.destroy();
  }

  onHead(head: Head): void {
    this.sink?.onHead(head);
  }

  onBody(data: Buffer, start: number, end: number): void {
    this.sink?.onBody(data, start, end);
  }

  onMalformed(failure: Failure, detail: string): void {
    this.fail(failure, detail);
  }

  opened(): void {
    this.state = "open";
    this.descriptor = descriptorOf(this.socket!);
    if (this.sink) this.write();
  }

  private write(): void {
    const request = this.request!;
    const socket = this.socket!;
    const sink = this.sink!;
    const { body, cutAfter } = request;
    const text = requestText(request, this.connectionHeaders(request));
    if (body) {
      this.uploading = true;
      const uploaded = (): void => {
        this.uploading = false;
        if (cutAfter !== null) setImmediate(() => this.fail("cut-ordered", ""));
      };
      sink.onConnected();
      const pieces = [text, { body, start: 0, end: body.size }];
      return new BodyWriter(socket, uploaded).write(pieces, text.length + (cutAfter ?? body.size));
    }
    const written = writeAtOnce(socket, this.descriptor, text, text.length);
    if (written < text.length) socket.write(text.slice(written), "latin1");
    sink.onConnected();
  }

  private connectionHeaders({ version, target }: WireRequest): string {
    if (this.isLast) return "Connection: close\r\n";
    if (version === "1.1") return "";
    return `Connection: keep-alive\r\n${target.startsWith("/") ? "" : "Proxy-Connection: keep-alive\r\n"}`;
  }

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
      this.socket!.resume();
    });
    return false;
  }

  private parse(data: Buffer, length: number): void {
    const { parser, sink } = this;
    if (!sink) return this.fail("not-http", "bytes came while no request was open");
    const reached = parser.feed(data, 0, length);
    if (!parser.done) return;
    if (reached < length && data.toString("latin1", reached, length) !== "\r\n") {
      return this.fail("body-too-long", `${length - reached} bytes follow the end of the reply`);
    }
    this.sink = this.request = null;
    sink.onEnd(parser.keepAlive && !this.isLast && !this.uploading, false);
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
