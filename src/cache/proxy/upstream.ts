import { randomUUID } from "node:crypto";
import { Agent, request as send, type ClientRequest, type IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { openTunnel } from "../../http/proxy-replies.js";
import { without, endToEnd, lengthLast, type RawHeaders } from "../../http/raw-headers.js";
import { errorCode } from "../../support/user-error.js";
import type { LimitWatch } from "./limits.js";
import type { AllowedOrigin, AllowedOrigins, RequestTarget } from "./origins.js";

export const MAX_HEADER_BYTES = 256 * 1024;

export interface UpstreamListener {
  /** A 1xx reply, before the final one. */
  informed(status: number, headers: RawHeaders): void;
  replied(reply: IncomingMessage): void;
  /** Only before a reply. After it, the reply's own `close` tells how it ended. */
  failed(error: Error): void;
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;
}

/** The cache's connections to its origins. */
export class UpstreamClient {
  /** Marks our requests, so that one that comes back is known for a loop. */
  readonly via = `1.1 polyrun-${randomUUID().slice(0, 8)}`;
  private readonly agent = new Agent({ keepAlive: true, maxFreeSockets: Infinity });

  constructor(
    private readonly origins: AllowedOrigins,
    private readonly limits: LimitWatch,
  ) {}

  headersFor(request: IncomingMessage, { authority }: RequestTarget): RawHeaders {
    const own = without(endToEnd(request.rawHeaders), ["host", "expect"]);
    const framing = request.headers["transfer-encoding"] ? ["Transfer-Encoding", "chunked"] : [];
    return ["Host", authority, ...own, ...framing, "Via", this.via];
  }

  /** Passes `request` on with the given headers. Gives a function that cancels it. */
  ask(
    request: IncomingMessage,
    target: RequestTarget,
    headers: RawHeaders,
    listener: UpstreamListener,
  ): () => void {
    const { method } = request;
    // What cannot be sent twice gets a new connection, which cannot have been closed as idle.
    const repeatable = (method === "GET" || method === "HEAD") && !hasBody(request);
    let current: ClientRequest | undefined;
    let settled = false;
    const fail = (error: Error): void => {
      if (settled) return;
      settled = true;
      this.limits.failed(error);
      listener.failed(error);
    };
    const attempt = (): void => {
      const outgoing = send({
        ...this.origins.addressOf(target.origin),
        agent: repeatable && this.agent,
        method,
        path: target.path,
        headers: lengthLast(headers),
        maxHeaderSize: MAX_HEADER_BYTES,
      });
      current = outgoing;
      outgoing.maxHeadersCount = 0;
      outgoing.on("information", ({ statusCode, rawHeaders }) => listener.informed(statusCode, rawHeaders));
      outgoing.once("upgrade", (_, socket) => {
        socket.destroy();
        fail(new Error("it switched to another protocol, which was not asked for"));
      });
      outgoing.once("socket", () => outgoing.reusedSocket || this.limits.socketOpened());
      outgoing.once("response", (reply) => {
        settled = true;
        listener.replied(reply);
      });
      outgoing.on("error", (error) => {
        if (settled) return;
        if (outgoing.reusedSocket && /^(ECONNRESET|EPIPE)$/.test(errorCode(error) ?? "")) return attempt();
        fail(error);
      });
      if (repeatable) outgoing.end();
      else request.pipe(outgoing);
    };
    try {
      attempt();
    } catch (error) {
      // Node's server may accept a request that its client refuses to write.
      queueMicrotask(() => fail(error as Error));
    }
    return () => {
      settled = true;
      current?.destroy();
    };
  }

  tunnel(client: Duplex, origin: AllowedOrigin, early: Buffer, failed: (error: Error) => void): void {
    openTunnel(client, this.origins.addressOf(origin), early, (error) => {
      this.limits.failed(error);
      failed(error);
    }).once("connect", () => this.limits.socketOpened());
  }

  close(): void {
    this.agent.destroy();
  }
}
