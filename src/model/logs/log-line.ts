import type { LoggedHeaders } from "../../traces/headers/logged-headers.js";
import type { CacheStatus } from "../../traces/trace-entry.js";
import { rangeAt } from "./header-survey.js";
import type { InferredLifetime } from "./logged-lifetimes.js";
import type { RequestBatch } from "./request-batch.js";
import type { RequestLog } from "./request-log.js";
import { rewriteQuery, urlKeyAt } from "./resources.js";
import { statedReplyAt, variantAt, type StatedReply } from "./stated-reply.js";

/**
 * What one line means: its request, the resource that it names, and the origin's reply. One of these moves
 * from line to line, and works out only what it is asked. Text needs `batches({ urls: true })`.
 */
export class LogLine {
  batch!: RequestBatch;
  at = 0;

  constructor(private readonly log: RequestLog) {}

  moveTo(batch: RequestBatch, at: number): this {
    this.batch = batch;
    this.at = at;
    return this;
  }

  // The request

  get method(): string {
    return this.batch.lines.methodAt(this.at);
  }

  /** The host is empty if the line names none. The path includes the query. */
  get place(): { host: string; path: string; url: string } {
    return this.batch.lines.placeAt(this.at);
  }

  /** Range, Cookie, User-Agent, Accept-Language and others, with stand-ins for secrets. */
  get requestHeaders(): LoggedHeaders {
    return this.batch.lines.requestHeadersAt(this.at);
  }

  get cookieNames(): string[] {
    const pairs = this.requestHeaders.get("cookie")?.split("; ") ?? [];
    return pairs.map((pair) => pair.slice(0, Math.max(0, pair.indexOf("="))));
  }

  /** The Range header, if the reply was a part. */
  get range(): string | null {
    return rangeAt(this.batch.lines, this.at);
  }

  /** Equal for the same spelling of a URL. */
  get urlKey(): number {
    return urlKeyAt(this.batch.lines, this.at);
  }

  // The resource

  /** Its number in this log. An error or redirect that can be stored is a resource of its own. */
  get resource(): number {
    return this.batch.objects[this.at]!;
  }

  /** 53 bits that stand for it. Unlike its number, they follow from its first URL alone. */
  get resourceKey(): number {
    return this.log.resources?.keys[this.resource] ?? this.batch.lines.keyAt(this.at);
  }

  /** The path and query that the reply depends on: sorted, and without the ignored parameters. */
  get resourcePath(): string {
    return rewriteQuery(this.place.path, this.log.resources!.rule);
  }

  /** A position in the log's `patterns`. */
  get pattern(): number {
    return this.log.patterns.ofResource[this.resource] ?? 0;
  }

  /** Which of the resource's replies it gets, by the logged request headers that Vary names. 0 if there is one. */
  get variant(): number {
    return this.variantBy(this.stated.vary);
  }

  variantBy(names: readonly string[]): number {
    return variantAt(this.batch.lines, this.at, names);
  }

  // The reply

  get status(): number | null {
    return this.batch.lines.statusAt(this.at);
  }

  /** Of the whole body. It is the same for all variants. */
  get size(): number {
    return this.batch.sizes[this.at]!;
  }

  /** Whether the origin lets a shared cache store it, even if the cache that wrote the log did not. */
  get cachable(): boolean {
    return this.batch.cachableAt(this.at);
  }

  /** The logged Cache-Control, Expires, Vary and Set-Cookie, as text. */
  get replyHeaders(): LoggedHeaders {
    return this.batch.lines.replyHeadersAt(this.at);
  }

  get stated(): StatedReply {
    return statedReplyAt(this.batch.lines, this.at);
  }

  /** In seconds, stated or inferred. Infinity if the log shows no end. */
  get lifetime(): number {
    return this.log.lifetimes.lifetimeAt(this.batch.lines, this.at, this.resource);
  }

  get staleWindow(): number {
    return this.log.lifetimes.staleWindowAt(this.batch.lines, this.at, this.resource);
  }

  /** Whether a Set-Cookie keeps it out of caches. Not so if the resource was hit: the cache may add that header. */
  get setsCookie(): boolean {
    return this.stated.setsCookie && !this.log.wasStored(this.resource);
  }

  // What the cache that wrote the log did

  get cacheStatus(): CacheStatus {
    return this.batch.lines.cacheStatusAt(this.at);
  }

  /** Whether it passed an uncachable GET for a cause that a replay cannot send, such as a cookie that is not logged. */
  get isPassedUnexplained(): boolean {
    const { batch, at } = this;
    if (this.cacheStatus !== "uncachable" || this.cachable || !batch.isGetAt(at)) return false;
    return !batch.lines.hasCookieAt(at) && !batch.lines.hasAuthorizationAt(at);
  }

  get keptFor(): number {
    return this.log.lifetimes.keptAt(this.batch.lines, this.at, this.resource);
  }

  get inferred(): InferredLifetime | undefined {
    return this.log.lifetimes.inferredAt(this.batch.lines, this.at, this.resource);
  }
}
