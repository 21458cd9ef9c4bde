import { gather } from "../support/columns.js";
import { HeaderColumn, LoggedHeaders } from "./headers/logged-headers.js";
import { CACHE_STATUSES, type CacheStatus, type TraceEntry } from "./trace-entry.js";
import { UrlColumn } from "./url-column.js";

/** The bits of a request's `facts`. The status is in the lowest ten, and is 0 if unknown. */
export const enum Fact {
  StatusMask = 1023,
  CacheShift = 10,
  CacheMask = 7,
  Cachable = 1 << 13,
  Cut = 1 << 14,
  Cookie = 1 << 15,
  Authorization = 1 << 16,
  MethodShift = 17,
}

export const GET = 0;
export const HEAD = 1;
const MOST_METHODS = 4096;
export const BATCH_LENGTH = 2048;

/** Fresh memory for every batch costs more than reading it: page faults, cache misses and full collections. */
const spareColumns: [NumberColumns, urlNumbers: Int32Array][] = [];
const MOST_SPARE = 64;

/** Numbers the methods of a log. */
export class Methods {
  readonly names = ["GET", "HEAD", "OTHER"];
  private readonly numbers = new Map(this.names.map((name, number) => [name, number]));

  /** Any further method then counts as OTHER. */
  get full(): boolean {
    return this.names.length === MOST_METHODS;
  }

  numberOf(name: string): number {
    const known = this.numbers.get(name);
    if (known !== undefined) return known;
    if (this.full) return this.numberOf("OTHER");
    this.numbers.set(name, this.names.length);
    return this.names.push(name) - 1;
  }
}

/** What the numbers in a log's batches stand for. */
export class LogNames {
  readonly methods = new Methods();
  /** URLs are numbered from 0. */
  urlCount = 0;
  /** By the number of a URL. */
  keys = new Float64Array(0);
}

/** Times, bytes sent, whole sizes and facts. NaN stands for null. */
export type NumberColumns = [Float64Array, Float64Array, Float64Array, Int32Array];

/** Gives the text of a stored batch, which most passes never ask for. */
export interface BatchText {
  urls(): UrlColumn;
  requestHeaders(): HeaderColumn;
  replyHeaders(): HeaderColumn;
  recycle(): void;
}

/**
 * Some requests in columns. Each `...At` method gives the `TraceEntry` field of that name. Those that give
 * numbers make no object.
 */
export class TraceBatch {
  length = 0;
  readonly times: Float64Array;
  readonly bytes: Float64Array;
  readonly sizes: Float64Array;
  readonly facts: Int32Array;
  /** Equal for equal keys. */
  readonly urlNumbers: Int32Array;
  /** False if none of the requests has any. */
  hasHeaders = false;
  /** For the model: what it has worked out from the reply headers, by request. */
  meanings: unknown[] | null = null;
  readonly columns: NumberColumns;
  private ownUrls: UrlColumn | null = null;
  private keys: Float64Array | null = null;
  private urlTexts: string[] | null = null;
  /** Of a batch that is being filled, once a request has any. */
  private added: [requests: LoggedHeaders[], replies: LoggedHeaders[]] | null = null;
  private requests: HeaderColumn | null = null;
  private replies: HeaderColumn | null = null;

  constructor(
    readonly names: LogNames,
    room: number,
    /** Without them, every URL is empty. */
    public hasUrls: boolean,
    private readonly stored: BatchText | null = null,
  ) {
    [this.columns, this.urlNumbers] = (room === BATCH_LENGTH && spareColumns.pop()) || [
      [new Float64Array(room), new Float64Array(room), new Float64Array(room), new Int32Array(room)],
      new Int32Array(room),
    ];
    [this.times, this.bytes, this.sizes, this.facts] = this.columns;
  }

  /** Lets a later batch use this one's memory. It must not be read or recycled again. */
  recycle(): void {
    this.stored?.recycle();
    if (this.times.length === BATCH_LENGTH && spareColumns.length < MOST_SPARE)
      spareColumns.push([this.columns, this.urlNumbers]);
  }

  clear(): void {
    this.requests = this.replies = this.urlTexts = this.meanings = null;
    for (const side of this.added ?? []) side.fill(LoggedHeaders.NONE, 0, this.length);
    this.length = this.urlBytes.length = 0;
    this.hasHeaders = false;
  }

  get full(): boolean {
    return this.length === this.times.length;
  }

  /** For a reader that wants them all as text. */
  get urls(): string[] {
    return (this.urlTexts ??= Array.from({ length: this.length }, (_, at) => this.urlAt(at)));
  }

  get urlBytes(): UrlColumn {
    return (this.ownUrls ??= this.stored?.urls() ?? new UrlColumn());
  }

  get requestHeaders(): HeaderColumn {
    return (this.requests ??= this.stored?.requestHeaders() ?? new HeaderColumn(this.added?.[0] ?? []));
  }

  get replyHeaders(): HeaderColumn {
    return (this.replies ??= this.stored?.replyHeaders() ?? new HeaderColumn(this.added?.[1] ?? []));
  }

  /** NaN if the log has no times. */
  timeAt(at: number): number {
    return this.times[at]!;
  }

  keyAt(at: number): number {
    return (this.keys ?? this.gatherKeys())[at]!;
  }

  urlAt(at: number): string {
    return this.hasUrls ? this.urlBytes.at(at) : "";
  }

  /** For hot loops, where a number that may be null would be put on the heap. */
  bytesOrNaNAt(at: number): number {
    return this.bytes[at]!;
  }

  sizeOrNaNAt(at: number): number {
    return this.sizes[at]!;
  }

  /** Whether some line does not say how many bytes were sent. */
  lacksBytes(): boolean {
    for (let at = 0; at < this.length; at++) if (Number.isNaN(this.bytesOrNaNAt(at))) return true;
    return false;
  }

  methodAt(at: number): string {
    return this.names.methods.names[this.methodNumberAt(at)]!;
  }

  methodNumberAt(at: number): number {
    return this.factsAt(at) >> Fact.MethodShift;
  }

  hasCacheStatusAt(at: number): boolean {
    return ((this.factsAt(at) >> Fact.CacheShift) & Fact.CacheMask) !== 0;
  }

  statusAt(at: number): number | null {
    return this.factsAt(at) & Fact.StatusMask || null;
  }

  cacheStatusAt(at: number): CacheStatus {
    return CACHE_STATUSES[(this.factsAt(at) >> Fact.CacheShift) & Fact.CacheMask]!;
  }

  cachableAt(at: number): boolean {
    return (this.factsAt(at) & Fact.Cachable) !== 0;
  }

  cutAt(at: number): boolean {
    return (this.factsAt(at) & Fact.Cut) !== 0;
  }

  hasCookieAt(at: number): boolean {
    return (this.factsAt(at) & Fact.Cookie) !== 0;
  }

  hasAuthorizationAt(at: number): boolean {
    return (this.factsAt(at) & Fact.Authorization) !== 0;
  }

  requestHeadersAt(at: number): LoggedHeaders {
    return this.hasHeaders ? this.requestHeaders.at(at) : LoggedHeaders.NONE;
  }

  replyHeadersAt(at: number): LoggedHeaders {
    return this.hasHeaders ? this.replyHeaders.at(at) : LoggedHeaders.NONE;
  }

  /** For the request that is about to be added, once it has its facts. */
  setHeaders(request: LoggedHeaders, reply: LoggedHeaders): void {
    const { length } = this;
    const added = (this.added ??= [noHeaders(this.times.length), noHeaders(this.times.length)]);
    added[0][length] = request;
    added[1][length] = reply;
    this.hasHeaders = true;
    this.facts[length]! |=
      (request.hasCookie ? Fact.Cookie : 0) | (request.hasAuthorization ? Fact.Authorization : 0);
  }

  placeAt(at: number): Pick<TraceEntry, "host" | "path" | "url"> {
    const url = this.urlAt(at);
    const hostAt = url === "" || url.startsWith("/") ? 0 : url.indexOf("//") + 2;
    const pathAt = Math.max(0, url.indexOf("/", hostAt));
    return { host: url.slice(hostAt, pathAt), path: url.slice(pathAt), url };
  }

  /** If the log was opened without its URLs, `host`, `path` and `url` are empty. */
  entries(): TraceEntry[] {
    return Array.from({ length: this.length }, (_, at) => {
      return {
        time: orNull(this.timeAt(at)),
        method: this.methodAt(at),
        ...this.placeAt(at),
        key: this.keyAt(at),
        status: this.statusAt(at),
        bytes: orNull(this.bytesOrNaNAt(at)),
        size: orNull(this.sizeOrNaNAt(at)),
        cut: this.cutAt(at),
        cacheStatus: this.cacheStatusAt(at),
        cachable: this.cachableAt(at),
        requestHeaders: this.requestHeadersAt(at),
        replyHeaders: this.replyHeadersAt(at),
      };
    });
  }

  /** Copies one request of another batch to the end of this one. */
  append(from: TraceBatch, at: number): void {
    const to = this.length;
    this.times[to] = from.times[at]!;
    this.bytes[to] = from.bytes[at]!;
    this.sizes[to] = from.sizes[at]!;
    this.facts[to] = from.facts[at]!;
    this.urlNumbers[to] = from.urlNumbers[at]!;
    if (from.hasHeaders) this.setHeaders(from.requestHeadersAt(at), from.replyHeadersAt(at));
    if (this.hasUrls && from.hasUrls) this.urlBytes.append(from.urlBytes, at);
    else if (this.hasUrls) this.urlBytes.begin();
    this.length++;
  }

  /** Fills this empty batch with the requests that were added to another, in that order. Their URLs have no numbers yet. */
  gather(from: TraceBatch, order: Int32Array): void {
    gather(from.times, order, this.times);
    gather(from.bytes, order, this.bytes);
    gather(from.sizes, order, this.sizes);
    for (let at = 0; at < order.length; at++) this.facts[at] = from.facts[order[at]!]!;
    if ((this.hasUrls = from.hasUrls)) for (const at of order) this.urlBytes.append(from.urlBytes, at);
    if ((this.hasHeaders = from.hasHeaders)) {
      this.requests = new HeaderColumn(from.added![0], order);
      this.replies = new HeaderColumn(from.added![1], order);
    }
    this.length = order.length;
  }

  /** In one loop, the waits for memory overlap. */
  private gatherKeys(): Float64Array {
    return (this.keys = gather(
      this.names.keys,
      this.urlNumbers.subarray(0, this.length),
      new Float64Array(this.length),
    ));
  }

  private factsAt(at: number): number {
    return this.facts[at]!;
  }
}

function noHeaders(length: number): LoggedHeaders[] {
  return new Array<LoggedHeaders>(length).fill(LoggedHeaders.NONE);
}

function orNull(value: number): number | null {
  return Number.isNaN(value) ? null : value;
}
