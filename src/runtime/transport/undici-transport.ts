import type { ClientHttp2Session } from "node:http2";
import type { Socket } from "node:net";
import { Readable } from "node:stream";
import { Client, type Dispatcher } from "undici";
import type { Body } from "../../model/objects/body.js";
import { HEADER } from "../../model/objects/header-names.js";
import { formatAddress } from "../../support/address.js";
import { errorCode, errorMessage } from "../../support/user-error.js";
import { Head } from "../http/head.js";
import { HEAD_LIMIT } from "../http/message-parser.js";
import { dial, type Dialing } from "./dial.js";
import { connectFailure, DialError, lossFailure } from "./failures.js";
import type { Connection, ConnectionOwner, Failure, ReplySink, Transport, WireRequest } from "./transport.js";

const NEVER_MS = 2 ** 31 - 1;
const UPLOAD_BLOCK = 64 * 1024;
const head = new Head();

/** HTTP/1.1 and HTTP/2 through undici: the cross-check for our own client. */
export class UndiciTransport implements Transport {
  /** `streams` above 0 asks for HTTP/2, with that many requests at once on a connection. */
  constructor(private readonly streams = 0) {}

  connect(dialing: Dialing, owner: ConnectionOwner): Connection {
    return new UndiciConnection(dialing, owner, this.streams);
  }
}

/** A Client that is allowed one socket, so that connections are counted and limited as with our own client. */
class UndiciConnection implements Connection {
  readonly streams: number;
  private readonly client: Client;
  private readonly http2: boolean;
  private readonly giveUp = new AbortController();
  private readonly open = new Map<ReplySink, Dispatcher.DispatchController | null>();
  private socket: Socket | null = null;
  private dialed = false;

  constructor(dialing: Dialing, owner: ConnectionOwner, streams: number) {
    this.http2 = streams > 0;
    this.streams = Math.max(1, streams);
    const secure = dialing.tls !== null || dialing.tunnel !== null;
    this.client = new Client(`${secure ? "https" : "http"}://${formatAddress(dialing.address)}`, {
      allowH2: this.http2,
      pipelining: this.streams,
      maxConcurrentStreams: this.streams,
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
    if (this.http2) {
      this.client.on("connect", () => {
        heedGoaway(this.socket!, () => owner.onGoingAway());
        deferEnd(this.socket!);
      });
    }
    this.client.on("disconnect", () => {
      if (this.open.size > 0 || this.giveUp.signal.aborted) return;
      this.close();
      owner.onIdleClose();
    });
  }

  send(request: WireRequest, isLast: boolean, sink: ReplySink): void {
    const { method, target, body, cutAfter } = request;
    const headers = request.headers.split("\r\n").slice(0, -1).flatMap(splitHeader);
    if (body) headers.push("content-length", String(body.size));
    this.open.set(sink, null);
    this.client.dispatch(
      {
        method,
        path: target,
        headers,
        body: body?.size ? Readable.from(blocksOf(body, cutAfter), { objectMode: false }) : null,
        reset: isLast && !this.http2,
        idempotent: true,
        blocking: false,
      },
      this.handlerFor(sink, request, isLast),
    );
  }

  cancel(sink: ReplySink): boolean {
    const controller = this.open.get(sink);
    this.open.delete(sink);
    const survives = this.http2 && this.socket !== null;
    if (survives) controller?.abort(new Error("cancelled"));
    else if (this.open.size === 0) this.close();
    return survives;
  }

  close(): void {
    this.open.clear();
    this.giveUp.abort();
    this.client.destroy(() => {});
  }

  private async dial(dialing: Dialing): Promise<Socket> {
    if (this.dialed) throw new DialError("connection-closed", "the peer closed the connection");
    this.dialed = true;
    this.socket = await dial(dialing, this.giveUp.signal, this.http2 ? "h2" : undefined);
    // undici picks the protocol by this property, which a socket without TLS lacks.
    return this.http2 ? Object.assign(this.socket, { alpnProtocol: "h2" }) : this.socket;
  }

  private handlerFor(sink: ReplySink, request: WireRequest, isLast: boolean): Dispatcher.DispatchHandler {
    const { open } = this;
    let readBefore = 0;
    let started = false;
    let byClose = false;
    let closes = isLast && !this.http2;
    return {
      onRequestStart: (controller) => {
        if (!open.has(sink)) return controller.abort(new Error("cancelled"));
        open.set(sink, controller);
        readBefore = this.socket!.bytesRead;
        sink.onConnected();
      },
      onResponseStart: (_, status, headers) => {
        if (status < 200 || !open.has(sink)) return;
        started = true;
        const lines = Object.entries(headers).flatMap(([name, value]) =>
          [value].flat().map((one) => `${name}: ${one}\r\n`),
        );
        head.load(`HTTP/${this.http2 ? "2.0" : "1.1"} ${status}\r\n${lines.join("")}\r\n`);
        const framed = head.has(HEADER.contentLength) || head.has(HEADER.transferEncoding);
        byClose = !this.http2 && !framed && request.method !== "HEAD" && status !== 304 && status !== 204;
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
        const replyStarted = started || (!this.http2 && (this.socket?.bytesRead ?? 0) > readBefore);
        if (!this.socket) return sink.onFailure(connectFailure(error), errorMessage(error));
        const streamAlone =
          this.http2 && errorCode(error) === "ERR_HTTP2_STREAM_ERROR" && !this.socket.destroyed;
        const detail =
          error.message === "bad response"
            ? "undici takes no 100 Continue; use --transport net"
            : error.message;
        sink.onFailure(failureOf(error, replyStarted), detail, streamAlone);
      },
    };
  }
}

/**
 * undici answers even a graceful GOAWAY by destroying the socket, which would charge the proxy for the
 * replies under way; nginx sends one every thousand requests. So its listener makes way for ours.
 */
function heedGoaway(socket: Socket, onGoingAway: () => void): void {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === "http2Session");
  const session = key && (socket as unknown as Record<symbol, ClientHttp2Session | null>)[key];
  session?.removeAllListeners("goaway").on("goaway", onGoingAway);
}

/**
 * undici destroys a socket the moment it ends, before the streams have passed on the replies that came in
 * the same read. Those would count as cut whenever the robots are a little behind.
 */
function deferEnd(socket: Socket): void {
  const listeners = socket.listeners("end");
  socket.removeAllListeners("end").once("end", () => {
    setImmediate(() => listeners.forEach((listener) => listener.call(socket)));
  });
}

function splitHeader(line: string): string[] {
  const colon = line.indexOf(":");
  return [line.slice(0, colon), line.slice(colon + 2)];
}

function* blocksOf(body: Body, cutAfter: number | null): Generator<Buffer> {
  const end = cutAfter ?? body.size;
  for (let at = 0; at < end; at += UPLOAD_BLOCK) yield body.slice(at, Math.min(UPLOAD_BLOCK, end - at));
  if (cutAfter !== null) throw new DialError("cut-ordered", "");
}

function failureOf(error: Error, replyStarted: boolean): Failure {
  if (error instanceof DialError) return error.failure;
  if (errorCode(error) === "UND_ERR_HEADERS_OVERFLOW") return "headers-too-large";
  if (!replyStarted && /REFUSED_STREAM|GOAWAY_SESSION/.test(`${errorCode(error)} ${error.message}`))
    return "unprocessed";
  if (!replyStarted && errorCode(error) === "ERR_HTTP2_STREAM_ERROR") return "connection-reset";
  const unparsable = error.name === "HTTPParserError" && !/EOF state/i.test(error.message);
  return unparsable ? "not-http" : lossFailure(replyStarted, error);
}
