import { connect, type ClientHttp2Session } from "node:http2";
import type { Socket } from "node:net";
import { HEAD_LIMIT } from "../wire/message-parser.js";
import { dial, type Dialing } from "./dial.js";
import { Http2Stream, isUsable } from "./http2-stream.js";
import { SilenceWatch } from "./silence-watch.js";
import { SocketRelay } from "./socket-relay.js";
import type { Connection, ConnectionOwner, ReplySink, Transport, WireRequest } from "./transport.js";

/** As wide as a browser's, so that flow control does not set the pace. */
const WINDOW_BYTES = { stream: 6 * 2 ** 20, connection: 15 * 2 ** 20 };
/** Node resets streams in silence at its own limits, so they lie well beyond ours. */
const SESSION_OPTIONS = {
  maxSessionMemory: 4096,
  maxHeaderListPairs: HEAD_LIMIT,
  settings: { enablePush: false, initialWindowSize: WINDOW_BYTES.stream, maxHeaderListSize: 16 * HEAD_LIMIT },
};
const LINGER_MS = 2000;

/** HTTP/2 on node:http2. */
export class Http2Transport implements Transport {
  private peerStreams = Infinity;

  constructor(private readonly ownStreams: number) {}

  /** Requests beyond the peer's limit would wait unseen inside Node, and be timed as the peer's work. */
  get streams(): number {
    return Math.min(this.ownStreams, this.peerStreams);
  }

  notePeerLimit(streams = Infinity): void {
    this.peerStreams = Math.max(1, streams);
  }

  connect(dialing: Dialing, owner: ConnectionOwner): Connection {
    return new Http2Connection(this, dialing, owner);
  }
}

class Http2Connection implements Connection {
  private readonly giveUp = new AbortController();
  private readonly open = new Map<ReplySink, Http2Stream>();
  private readonly silence = new SilenceWatch();
  private readonly scheme: string;
  private socket: Socket | null = null;
  private session: ClientHttp2Session | null = null;

  constructor(
    private readonly transport: Http2Transport,
    dialing: Dialing,
    private readonly owner: ConnectionOwner,
  ) {
    this.scheme = dialing.tls ? "https" : "http";
    dial(dialing, this.giveUp.signal, "h2").then(
      (socket) => this.opened(socket),
      (error) => this.lost(error),
    );
  }

  get streams(): number {
    return this.transport.streams;
  }

  send(request: WireRequest, _isLast: boolean, sink: ReplySink): void {
    const stream = new Http2Stream(request, sink, this.silence, () => this.open.delete(sink));
    this.open.set(sink, stream);
    if (this.session) stream.begin(this.session, this.scheme);
  }

  cancel(sink: ReplySink, timeoutMicros?: number): boolean {
    const timedOut = timeoutMicros !== undefined;
    this.open.get(sink)?.cancel(timedOut);
    return isUsable(this.session) && !(timedOut && this.silence.isSilent(timeoutMicros));
  }

  close(): void {
    for (const stream of this.open.values()) stream.cancel();
    this.shut();
  }

  private shut(): void {
    if (this.giveUp.signal.aborted) return;
    this.giveUp.abort();
    this.session?.destroy();
    // After a GOAWAY, Node would wait for ever for the peer to close.
    setTimeout(() => this.socket?.destroy(), LINGER_MS).unref();
  }

  private opened(socket: Socket): void {
    if (this.giveUp.signal.aborted) return void socket.destroy();
    this.socket = socket;
    const relay = new SocketRelay(socket, (cause) => this.lost(cause));
    const session = connect(`${this.scheme}://peer`, { ...SESSION_OPTIONS, createConnection: () => relay });
    this.session = session
      .on("connect", () => session.destroyed || session.setLocalWindowSize(WINDOW_BYTES.connection))
      .on("remoteSettings", ({ maxConcurrentStreams }) => this.transport.notePeerLimit(maxConcurrentStreams))
      .on("goaway", () => {
        for (const stream of this.open.values()) stream.noteGoaway();
        this.owner.onGoingAway();
      })
      .on("error", (error) => this.lost(error))
      .on("close", () => this.lost());
    for (const stream of [...this.open.values()]) stream.begin(session, this.scheme);
  }

  private lost(cause?: unknown): void {
    if (this.giveUp.signal.aborted) return;
    this.shut();
    if (this.open.size === 0) return this.owner.onIdleClose();
    for (const stream of [...this.open.values()]) stream.lose(cause);
  }
}
