import type { IncomingMessage, ServerResponse } from "node:http";
import { cutShort } from "../../http/proxy-replies.js";
import { endToEnd, without, headerValue, lengthLast, type RawHeaders } from "../../http/raw-headers.js";
import { updatedHeaders } from "../../http/validators.js";
import { errorMessage } from "../../support/user-error.js";
import { answerFromStore, answerInterim, answerProblem, leadingPart } from "./answers.js";
import { coversErrors, freshnessOf, isStorable, worthStoring, type Freshness } from "./freshness.js";
import type { RequestTarget } from "./origins.js";
import { tagsOf, type ResponseStore, type StoredReply } from "./response-store.js";
import type { UpstreamClient } from "./upstream.js";

/** How long a fetch that has no client left may go on. */
const UNATTENDED_MS = 120_000;
/** Where stale-if-error allows it, a client waits for the origin this long, or this many times its slowest answer. */
const PATIENCE = { leastMs: 1000, timesSlowest: 2 };
const SERVER_ERRORS = [500, 502, 503, 504];
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "TRACE"];

export type FetchOutcome = "misses" | "revalidated" | "failed" | "hits";

export interface FetchContext {
  responses: ResponseStore;
  upstream: UpstreamClient;
  /** Seconds since 1970. */
  now(): number;
  slowestAnswerMs: number;
  count(outcome: FetchOutcome): void;
  invalidate(url: string): void;
}

export interface FetchRequest {
  request: IncomingMessage;
  /** Null for a revalidation in the background. */
  response: ServerResponse | null;
  target: RequestTarget;
  mayStore: boolean;
  /** The stored reply that this is to confirm or replace. */
  stale?: StoredReply | undefined;
}

/** One request to an origin. It streams the reply to its client, and stores it if it may. */
export class OriginFetch {
  /** Requests that wait for this one. Each is told whether waiting for another could still pay. */
  waiters: ((mayWaitAgain: boolean, originFailed: boolean) => void)[] | null = [];
  /** Cleared when the URL is changed while this is under way. */
  mayStore: boolean;
  /** Those of the reply; null until its head has come. */
  tags: string[] | null = null;
  private readonly askedAt: number;
  private readonly cancel: () => void;
  private response: ServerResponse | null;
  private chunks: Buffer[] | null = null;
  private timer: NodeJS.Timeout | undefined;
  private patience: NodeJS.Timeout | undefined;
  private ended = false;
  /** The fetch then goes on with no client, in case the origin is only slow. */
  private answeredStale = false;
  private readonly startedAt = performance.now();
  /** How much more of the body the client wants. */
  private wanted = Infinity;

  constructor(
    private readonly context: FetchContext,
    private readonly fetchRequest: FetchRequest,
    private readonly onEnd: () => void,
  ) {
    this.mayStore = fetchRequest.mayStore;
    this.response = fetchRequest.response;
    this.askedAt = context.now();
    this.cancel = context.upstream.ask(fetchRequest.request, fetchRequest.target, this.requestHeaders(), {
      informed: (status, headers) => this.response && answerInterim(this.response, status, endToEnd(headers)),
      replied: (reply) => this.replied(reply),
      failed: (error) => this.failed(error.message),
    });
    if (this.response) this.response.once("close", () => this.clientLeft());
    else this.limitTime();
    const patienceMs = Math.max(PATIENCE.leastMs, PATIENCE.timesSlowest * context.slowestAnswerMs);
    if (this.standIn) this.patience = setTimeout(() => this.answerStale() && this.limitTime(), patienceMs);
  }

  /** The stored reply, if it may stand in for the origin's. One that was purged meanwhile may not. */
  private get standIn(): StoredReply | undefined {
    const { stale } = this.fetchRequest;
    return stale && this.mayStore && coversErrors(stale.freshness, this.context.now()) ? stale : undefined;
  }

  /** Gives the client and the waiters the stored reply, if that is allowed, and says whether it was. */
  private answerStale(): boolean {
    const { standIn, response, context } = this;
    if (!standIn) return false;
    if (response) {
      context.count("hits");
      answerFromStore(response, standIn, context.now());
    }
    this.response = null;
    this.answeredStale = true;
    this.release(false, true);
    return true;
  }

  private requestHeaders(): RawHeaders {
    const { request, target, stale } = this.fetchRequest;
    const all = this.context.upstream.headersFor(request, target);
    const headers = this.mayStore && "range" in request.headers ? without(all, ["range"]) : all;
    if (!stale?.freshness.hasValidator) return headers;
    const conditional = without(headers, ["if-none-match", "if-modified-since"]);
    const tag = headerValue(stale.headers, "etag");
    const modified = headerValue(stale.headers, "last-modified");
    if (tag !== undefined) conditional.push("If-None-Match", tag);
    if (modified !== undefined) conditional.push("If-Modified-Since", modified);
    return conditional;
  }

  private replied(reply: IncomingMessage): void {
    const { context } = this;
    const { request, target, stale } = this.fetchRequest;
    const status = reply.statusCode!;
    if (status < 200) return this.failed(`it answered with status ${status}`);
    clearTimeout(this.patience);
    if (SERVER_ERRORS.includes(status) && this.answerStale()) return this.abandon(false);
    context.slowestAnswerMs = Math.max(context.slowestAnswerMs, performance.now() - this.startedAt);
    const headers = endToEnd(reply.rawHeaders);
    if (!reply.headers.date) headers.push("Date", new Date(context.now() * 1000).toUTCString());
    if (status === 304 && stale?.freshness.hasValidator) {
      reply.resume();
      return this.confirmed(stale, headers);
    }
    if (status < 400 && !SAFE_METHODS.includes(request.method!)) context.invalidate(target.url);
    const part =
      status === 200 && this.fetchRequest.mayStore
        ? leadingPart(request, Number(reply.headers["content-length"]))
        : null;
    try {
      if (part) this.response?.writeHead(206, [...without(headers, ["content-length"]), ...part.headers]);
      else this.response?.writeHead(status, lengthLast(headers));
    } catch (error) {
      return this.failed(`its headers cannot be passed on (${errorMessage(error)})`);
    }
    if (part) this.wanted = part.length;
    if (this.response) context.count("misses");

    this.tags = tagsOf(headers);
    let freshness: Freshness | null = null;
    if (this.mayStore && isStorable(status, headers)) {
      freshness = this.judge(headers, Number(reply.headers["content-length"] ?? 0));
      if (!freshness) context.responses.remove(context.responses.find(target.url, request.rawHeaders));
    } else if (status === 404 || status === 410) {
      context.responses.remove(stale);
    }
    if (!freshness || context.now() >= freshness.freshUntil + freshness.staleWindow) this.release(false);
    this.relay(reply, headers, freshness);
  }

  /** The reply's freshness, or null if it is not to be stored. */
  private judge(headers: RawHeaders, size: number): Freshness | null {
    const { responses } = this.context;
    const now = this.context.now();
    const freshness = freshnessOf(this.fetchRequest.request.rawHeaders, headers, this.askedAt, now);
    const stores = freshness !== null && responses.admits(size) && worthStoring(freshness, now);
    responses.noteShared(
      this.fetchRequest.target.url,
      stores && now < freshness.freshUntil + freshness.staleWindow,
    );
    return stores ? freshness : null;
  }

  private confirmed(stale: StoredReply, update: RawHeaders): void {
    const { context } = this;
    const headers = updatedHeaders(stale.headers, update);
    const freshness = this.judge(headers, stale.body.length);
    context.responses.setHeaders(stale, headers);
    stale.freshness = freshness ?? { ...stale.freshness, born: this.askedAt };
    if (!freshness) context.responses.remove(stale);
    if (this.response) {
      context.count("revalidated");
      // This client alone gets the cookie that came with the 304.
      answerFromStore(this.response, { ...stale, headers: without(headers, ["age"]) }, context.now());
    }
    this.end(freshness !== null && context.now() < freshness.freshUntil);
  }

  private relay(reply: IncomingMessage, headers: RawHeaders, freshness: Freshness | null): void {
    let size = 0;
    this.chunks = freshness && [];
    this.response?.on("drain", () => reply.resume());
    reply.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (this.chunks && !this.context.responses.admits(size)) {
        this.chunks = null;
        this.release(false);
      }
      this.chunks?.push(chunk);
      const flows = this.response?.write(chunk.subarray(0, this.wanted));
      if ((this.wanted -= chunk.length) <= 0 && this.response) {
        this.response.end();
        this.response = null;
      }
      // A body that is being stored is in memory anyway, so a slow client need not delay the waiters.
      if (this.chunks) return;
      if (!this.response) this.abandon(false);
      else if (!flows) reply.pause();
    });
    reply.once("end", () => {
      this.response?.end();
      if (freshness && this.chunks && this.mayStore)
        this.store(reply.statusCode!, headers, this.chunks, size, freshness);
      this.end(freshness !== null && this.context.now() < freshness.freshUntil);
    });
    reply.once("close", () => {
      if (this.response && !this.ended) cutShort(this.response, "content-length" in reply.headers);
      this.end(false);
    });
  }

  private store(
    status: number,
    headers: RawHeaders,
    chunks: Buffer[],
    size: number,
    freshness: Freshness,
  ): void {
    // Buffer.concat would cut a small body from a shared slab, and keep the whole slab alive.
    const body = Buffer.allocUnsafeSlow(size);
    chunks.reduce((at, chunk) => at + chunk.copy(body, at), 0);
    const { request, target } = this.fetchRequest;
    this.context.responses.put(target.url, request.rawHeaders, { status, headers, body, freshness });
  }

  private failed(cause: string): void {
    if (this.ended) return;
    if (!this.response?.headersSent) this.answerStale();
    if (this.response) {
      this.context.count("failed");
      answerProblem(this.response, 502, `no reply from ${this.fetchRequest.target.authority}: ${cause}`);
    }
    this.abandon(false);
  }

  private clientLeft(): void {
    if (this.ended || (this.answeredStale && !this.chunks)) return;
    this.response = null;
    if (this.chunks) this.limitTime();
    else this.abandon(true);
  }

  private limitTime(): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.abandon(false), UNATTENDED_MS).unref();
  }

  private abandon(mayWaitAgain: boolean): void {
    this.cancel();
    this.end(mayWaitAgain);
  }

  private end(mayWaitAgain: boolean): void {
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.timer);
    clearTimeout(this.patience);
    this.onEnd();
    this.release(mayWaitAgain);
  }

  private release(mayWaitAgain: boolean, originFailed = false): void {
    const { waiters } = this;
    this.waiters = null;
    for (const waiter of waiters ?? []) waiter(mayWaitAgain, originFailed);
  }
}
