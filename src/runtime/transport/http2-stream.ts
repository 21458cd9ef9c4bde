import { constants, type ClientHttp2Session, type ClientHttp2Stream } from "node:http2";
import { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { errorCode, errorMessage } from "../../support/user-error.js";
import { HEAD_LIMIT } from "../wire/message-parser.js";
import { connectFailure, lossFailure, type Failure } from "./failures.js";
import { headerPairs, uploadBlocks } from "./request-parts.js";
import type { SilenceWatch } from "./silence-watch.js";
import type { ReplySink, WireRequest } from "./transport.js";

/** RFC 9113, 8.2.2. */
const CONNECTION_SPECIFIC = /^(keep-alive|proxy-connection|http2-settings|te)$/;

const head = new Head();

export function isUsable(session: ClientHttp2Session | null): boolean {
  return session !== null && !session.closed && !session.destroyed;
}

/** One request on an HTTP/2 connection, from before that is open until the reply has ended. */
export class Http2Stream {
  /** Only an upload has one, as it is costly. Node's own close() would first end an upload as if that were whole. */
  private uploadReset: AbortController | null = null;
  private session: ClientHttp2Session | null = null;
  private stream: ClientHttp2Stream | null = null;
  /** Node may pass on a body before its head. Null once the head has come. */
  private early: Buffer[] | null = [];
  /** Bytes that Content-Length still promises. */
  private missing = 0;
  private closedCleanly = false;
  private settled = false;

  constructor(
    private readonly request: WireRequest,
    private readonly sink: ReplySink,
    private readonly silence: SilenceWatch,
    private readonly onSettled: () => void,
  ) {}

  begin(session: ClientHttp2Session, scheme: string): void {
    const { request } = this;
    this.session = session;
    if (!isUsable(session)) return queueMicrotask(() => this.lose());
    if (request.body) this.uploadReset = new AbortController();
    const stream = session.request(fieldsOf(request, scheme), {
      endStream: !request.body,
      signal: this.uploadReset?.signal,
    });
    let cause: Error | undefined;
    this.stream = stream
      .on("response", (_fields, _flags, raw?: string[]) => this.takeHead(raw!))
      .on("data", (data: Buffer) => this.takeBody(data))
      // Node also ends a stream that was reset, or lost with its session. Then "close" says why.
      .on("end", () => stream.destroyed || stream.rstCode || this.early || this.end())
      .on("error", (error) => (cause = error))
      .on("close", () => this.lose(cause));
    this.silence.sent(this);
    this.sink.onConnected();
    if (request.body) void this.upload(stream);
  }

  /** A GOAWAY with an error makes Node destroy even the streams that were complete just before it. */
  noteGoaway(): void {
    this.closedCleanly = this.stream?.closed === true && this.stream.rstCode === constants.NGHTTP2_NO_ERROR;
  }

  cancel(timedOut = false): void {
    this.settle(timedOut);
    this.reset();
  }

  /** The stream or its connection is gone. `cause` is absent after an orderly close. */
  lose(cause?: unknown): void {
    const { session, stream, early } = this;
    if (this.settled) return;
    if (this.closedCleanly && !early) return this.end();
    if (!session) return this.fail(connectFailure(cause), errorMessage(cause));
    const alone = stream?.closed === true && !session.destroyed;
    const detail = cause
      ? errorMessage(cause)
      : `the peer ${alone ? "reset the stream" : "closed the connection"}`;
    if (errorCode(cause) === "ERR_HTTP2_ERROR") this.fail("not-http", `it is not HTTP/2 (${detail})`);
    else if (!early) this.fail("connection-cut", detail);
    else if (!stream || stream.rstCode === constants.NGHTTP2_REFUSED_STREAM) this.fail("unprocessed", detail);
    else this.fail(alone ? "connection-reset" : lossFailure(false, cause), detail);
  }

  private reset(): void {
    if (this.uploadReset) this.uploadReset.abort();
    else if (this.stream?.destroyed === false) this.stream.close(constants.NGHTTP2_CANCEL);
  }

  private async upload(stream: ClientHttp2Stream): Promise<void> {
    for (const block of uploadBlocks(this.request)) {
      await new Promise((written) => stream.write(block, written));
      if (stream.closed || stream.destroyed) return;
    }
    if (this.request.cutAfter === null) stream.end();
    else setImmediate(() => this.fail("cut-ordered", ""));
  }

  /** `raw` holds names and values in turn, the status first. */
  private takeHead(raw: string[]): void {
    if (this.settled) return;
    this.silence.received();
    let text = `HTTP/2.0 ${raw[1]}\r\n`;
    for (let at = 2; at < raw.length; at += 2) text += `${raw[at]}: ${raw[at + 1]}\r\n`;
    if (text.length > HEAD_LIMIT) return this.fail("headers-too-large", `they are ${text.length} bytes long`);
    head.load(`${text}\r\n`);
    const bodiless = this.request.method === "HEAD" || head.status === 204 || head.status === 304;
    const early = this.early!;
    this.early = null;
    this.missing = bodiless ? 0 : head.number(HEADER.contentLength);
    this.sink.onHead(head);
    for (const data of early) this.takeBody(data);
  }

  private takeBody(data: Buffer): void {
    if (this.settled) return;
    this.silence.received();
    if (this.early) return void this.early.push(data);
    this.missing -= data.length;
    this.sink.onBody(data, 0, data.length);
  }

  private end(): void {
    // A reset that gives no error code looks like the end.
    if (this.missing > 0) return this.fail("connection-cut", "the peer reset the stream");
    if (!this.settle()) return;
    if (!this.stream!.writableEnded) this.uploadReset?.abort();
    this.sink.onEnd(isUsable(this.session), false);
  }

  private fail(failure: Failure, detail: string): void {
    if (this.settled) return;
    this.cancel();
    // A peer that refuses one stream would refuse the next, and nginx closes the connection after many.
    this.sink.onFailure(failure, detail, failure !== "unprocessed" && isUsable(this.session));
  }

  private settle(timedOut = false): boolean {
    if (this.settled) return false;
    this.settled = true;
    if (!timedOut) this.silence.ended(this);
    this.onSettled();
    return true;
  }
}

function fieldsOf(request: WireRequest, scheme: string): Record<string, string> {
  const fields = new Map([
    [":method", request.method],
    [":scheme", scheme],
    [":path", request.target],
  ]);
  for (const [given, value] of headerPairs(request)) {
    const name = given.toLowerCase();
    const earlier = fields.has(name) ? fields.get(name) + (name === "cookie" ? "; " : ", ") : "";
    if (!CONNECTION_SPECIFIC.test(name)) fields.set(name === "host" ? ":authority" : name, earlier + value);
  }
  return Object.fromEntries(fields);
}
