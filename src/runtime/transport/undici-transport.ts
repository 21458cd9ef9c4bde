import type { Socket } from "node:net";
import { Readable } from "node:stream";
import { Client, type Dispatcher } from "undici";
import { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { formatAddress } from "../../support/address.js";
import { errorCode, errorMessage } from "../../support/user-error.js";
import { HEAD_LIMIT } from "../wire/message-parser.js";
import { dial, type Dialing } from "./dial.js";
import { connectFailure, DialError, lossFailure, type Failure } from "./failures.js";
import { headerPairs, uploadBlocks } from "./request-parts.js";
import type { Connection, ConnectionOwner, ReplySink, Transport, WireRequest } from "./transport.js";

const NEVER_MS = 2 ** 31 - 1;
const head = new Head();

/** HTTP/1.1 through undici: the cross-check for our own client. */
export class UndiciTransport implements Transport {
  connect(dialing: Dialing, owner: ConnectionOwner): Connection {
    return new UndiciConnection(dialing, owner);
  }
}

/** A Client that is allowed one socket, so that connections are counted and limited as with our own client. */
class UndiciConnection implements Connection {
  readonly streams = 1;
  private readonly client: Client;
  private readonly giveUp = new AbortController();
  private readonly open = new Set<ReplySink>();
  private socket: Socket | null = null;
  private dialed = false;

  constructor(dialing: Dialing, owner: ConnectionOwner) {
    const secure = dialing.tls !== null || dialing.tunnel !== null;
    this.client = new Client(`${secure ? "https" : "http"}://${formatAddress(dialing.address)}`, {
      allowH2: false,
      maxHeaderSize: HEAD_LIMIT,
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeout: NEVER_MS,
      keepAliveMaxTimeout: NEVER_MS,
      connect: (_, done) => {
        this.dial(dialing).then(
          (socket) => done(null, socket),
          (error: Error) => done(error, null),
        );
      },
    });
    this.client.on("disconnect", () => {
      if (this.open.size > 0 || this.giveUp.signal.aborted) return;
      this.close();
      owner.onIdleClose();
    });
  }

  send(request: WireRequest, isLast: boolean, sink: ReplySink): void {
    this.open.add(sink);
    this.client.dispatch(
      {
        method: request.method,
        path: request.target,
        headers: headerPairs(request).flat(),
        body: request.body?.size ? Readable.from(blocksOf(request), { objectMode: false }) : null,
        reset: isLast,
        idempotent: true,
        blocking: false,
      },
      this.handlerFor(sink, request, isLast),
    );
  }

  cancel(): boolean {
    this.close();
    return false;
  }

  close(): void {
    this.open.clear();
    this.giveUp.abort();
    this.client.destroy(() => {});
  }

  private async dial(dialing: Dialing): Promise<Socket> {
    if (this.dialed) throw new DialError("connection-closed", "the peer closed the connection");
    this.dialed = true;
    return (this.socket = await dial(dialing, this.giveUp.signal));
  }

  private handlerFor(sink: ReplySink, request: WireRequest, isLast: boolean): Dispatcher.DispatchHandler {
    const { open } = this;
    let readBefore = 0;
    let byClose = false;
    let closes = isLast;
    return {
      onRequestStart: (controller) => {
        if (!open.has(sink)) return controller.abort(new Error("cancelled"));
        readBefore = this.socket!.bytesRead;
        sink.onConnected();
      },
      onResponseStart: (_, status, headers) => {
        if (status < 200 || !open.has(sink)) return;
        const lines = Object.entries(headers).flatMap(([name, value]) =>
          [value].flat().map((one) => `${name}: ${one}\r\n`),
        );
        head.load(`HTTP/1.1 ${status}\r\n${lines.join("")}\r\n`);
        const framed = head.has(HEADER.contentLength) || head.has(HEADER.transferEncoding);
        byClose = !framed && request.method !== "HEAD" && status !== 304 && status !== 204;
        closes ||= byClose || head.lists(HEADER.connection, "close");
        sink.onHead(head);
      },
      onResponseData: (_, data) => {
        if (open.has(sink)) sink.onBody(data, 0, data.length);
      },
      // undici settles its own state after this call, so the next request waits for that.
      onResponseEnd: () =>
        queueMicrotask(() => open.delete(sink) && sink.onEnd(!closes && !this.socket!.destroyed, byClose)),
      onResponseError: (_, error) => {
        if (!open.delete(sink)) return;
        if (!this.socket) return sink.onFailure(connectFailure(error), errorMessage(error));
        const detail =
          error.message === "bad response"
            ? "--transport undici does not support 100 Continue; use --transport net"
            : error.message;
        sink.onFailure(failureOf(error, this.socket.bytesRead > readBefore), detail);
      },
    };
  }
}

function* blocksOf(request: WireRequest): Generator<Buffer> {
  yield* uploadBlocks(request);
  if (request.cutAfter !== null) throw new DialError("cut-ordered", "");
}

function failureOf(error: Error, replyStarted: boolean): Failure {
  if (error instanceof DialError) return error.failure;
  if (errorCode(error) === "UND_ERR_HEADERS_OVERFLOW") return "headers-too-large";
  const unparsable = error.name === "HTTPParserError" && !/EOF state/i.test(error.message);
  return unparsable ? "not-http" : lossFailure(replyStarted, error);
}
