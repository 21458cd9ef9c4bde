// What the fields of a line mean. Every text format comes through here, so all follow the same rules.
import { CacheControl } from "../../http/cache-control.js";
import { formatCount } from "../../support/format.js";
import { UserError } from "../../support/user-error.js";
import type { Detected } from "../detect-format.js";
import { HeaderReader } from "../headers/header-reader.js";
import type { HeaderField } from "../headers/header-fields.js";
import { isSecret } from "../headers/stand-ins.js";
import { Char } from "../input/chunks.js";
import type { Dialect } from "../readers/layout.js";
import { shown, leftOut, unreadable, type Skip } from "../skips.js";
import { Fact, GET, HEAD, type Methods, type TraceBatch } from "../trace-batch.js";
import { CACHE_STATUSES } from "../trace-entry.js";
import { marksCut, readCacheStatus } from "./cache-status.js";
import { FieldMemo, type FieldSpans } from "./field-spans.js";
import { readCachable, readNumber, readSize, type Spelling } from "./numbers.js";
import type { Mapping } from "./roles.js";
import { TimeDecoder } from "./time-decoder.js";
import { spellsHttp, UrlDecoder } from "./url-decoder.js";
import { isFilled, KEY_VALUE_METHODS } from "./value-shapes.js";

/** Between directives, a log may hold escaped spaces and commas, the header's name, or the marks of a JSON array. */
const LOGGED_SEPARATORS = /\+|%20|%2c|\["|",\s*"|"\]|^cache-control:/gi;

const TUNNEL = leftOut("a CONNECT tunnel, whose requests are not logged");
export const NOT_HTTP = leftOut("not an HTTP request for a URL");
const PASSWORD = leftOut("a demand for a proxy password; the request is logged again with it");
const UNANSWERED = leftOut("the client left before any reply");
const FROM_PEER = leftOut("a query from another cache");
const DENIED = leftOut("a request that the proxy refused");
const OWN_REQUEST = leftOut("a request of the CDN itself, such as one to its shield or from a worker");
const NO_REQUESTS = leftOut("a row that stands for no request");
const NO_URL = unreadable("it has no url");

const MOST_REPEATS = 1_000_000;
const REVALIDATED_FACTS = CACHE_STATUSES.indexOf("revalidated") << Fact.CacheShift;

/** Most logs show no Cache-Control, so the status is all there is to go by. 0 stands for none. */
const CACHABLE_STATUSES = new Uint8Array(1000);
for (const status of [0, 200, 203, 206, 300, 301, 304, 308, 410]) CACHABLE_STATUSES[status] = 1;

/** What a field with the cache's status says. */
interface CacheOutcome {
  skip: Skip | null;
  facts: number;
  uncachable: boolean;
  bySquid: boolean;
}

const NO_OUTCOME: CacheOutcome = { skip: null, facts: 0, uncachable: false, bySquid: false };
const GET_AND_SPACE = 0x20544547;

function outcomeOf(text: string, hitMark: string | undefined): CacheOutcome {
  const status = hitMark ? (text === hitMark ? "hit" : "miss") : readCacheStatus(text);
  return {
    skip: text.startsWith("UDP_") ? FROM_PEER : text.includes("DENIED") ? DENIED : null,
    facts: (CACHE_STATUSES.indexOf(status) << Fact.CacheShift) | (marksCut(text) ? Fact.Cut : 0),
    uncachable: status === "uncachable",
    bySquid: text.startsWith("TCP_"),
  };
}

/** Counts the requests that name no host, and those whose query Squid had cut off. */
export interface OddUrls {
  hostless: number;
  cutQueries: number;
}

export class EntryDecoder {
  /** The requests that the last line stands for. */
  count = 1;
  private readonly dialect: Dialect;
  private readonly urls: UrlDecoder;
  private readonly times: TimeDecoder;
  private readonly methodField: FieldMemo<number | Skip>;
  private readonly outcomes: FieldMemo<CacheOutcome>;
  private readonly cutMarks: FieldMemo<boolean>;
  private readonly forbidsStoring: FieldMemo<boolean>;
  private readonly fromClient: FieldMemo<boolean>;
  private readonly cachableField: FieldMemo<boolean | undefined>;
  private readonly headers: Record<HeaderField["side"], HeaderReader> | null;
  /** A field that cannot be read may then be a secret that has slipped out of its place. */
  private readonly hasSecrets: boolean;
  private readonly hasStatuses: boolean;
  private readonly mapping: Mapping;
  private readonly spelling: Spelling;

  constructor(
    { mapping, spelling, headers, allHeaders, layout: { dialect, names, values } }: Detected,
    private readonly methods: Methods,
    private readonly oddUrls: OddUrls,
  ) {
    this.mapping = mapping;
    this.spelling = spelling;
    this.dialect = dialect;
    const decoderOf = (wanted: HeaderField["side"]): HeaderReader =>
      new HeaderReader(
        headers.filter(({ side }) => side === wanted),
        dialect,
        spelling.mark,
        allHeaders,
      );
    this.headers = headers.length > 0 ? { request: decoderOf("request"), reply: decoderOf("reply") } : null;
    this.hasStatuses = values[mapping.status]?.some(isFilled) ?? false;
    this.hasSecrets = headers.some(({ name }) => isSecret(name));
    this.urls = new UrlDecoder(mapping, dialect);
    this.times = new TimeDecoder(mapping, spelling, names[mapping.date] ?? names[mapping.time] ?? "");
    this.methodField = new FieldMemo(mapping.method, (text) => {
      const name = text.toUpperCase() || "GET";
      return this.methodOf((dialect.anyName && KEY_VALUE_METHODS.get(name)) || name);
    });
    this.outcomes = new FieldMemo(mapping.cache, (text) => outcomeOf(text, spelling.hitMark));
    this.cutMarks = new FieldMemo(mapping.cut, marksCut);
    this.forbidsStoring = new FieldMemo(
      mapping.cacheControl,
      (text) => CacheControl.of(text.replace(LOGGED_SEPARATORS, ",")).forbidsStoring,
    );
    this.fromClient = new FieldMemo(mapping.fromClient, (text) => /^(|-|true|1|eyeball)$/i.test(text));
    this.cachableField = new FieldMemo(mapping.cachable, readCachable);
  }

  /** Adds the request to `batch` and its key to `keys`, or tells why not. It throws a `UserError` if going on would be a guess. */
  decode(spans: FieldSpans, batch: TraceBatch, keys: Float64Array): Skip | null {
    const { mapping } = this;
    const row = batch.length;

    const time = mapping.time < 0 ? 0 : this.times.read(spans);
    if (Number.isNaN(time))
      return this.badValue(spans, "time", mapping.time, "is neither seconds nor a date");
    batch.times[row] = time;

    if (mapping.fromClient >= 0 && !this.fromClient.of(spans)) return OWN_REQUEST;
    const badCount = mapping.count < 0 ? null : this.readCount(spans);
    if (badCount) return badCount;

    const outcome = mapping.cache < 0 ? NO_OUTCOME : this.outcomes.of(spans);
    if (outcome.skip === FROM_PEER) return FROM_PEER;
    const method = mapping.request >= 0 ? this.readRequestLine(spans) : this.readMethodAndUrl(spans);
    if (typeof method !== "number") return method;
    const status = spans.isBlank(mapping.status) ? this.assumedStatus(spans) : this.readStatus(spans);
    if (typeof status !== "number") return status;
    if (outcome.skip) return outcome.skip;
    // Where other lines have a status, a dash means that there was no reply, unless the cache says what it did.
    if (status === 0 && this.hasStatuses && outcome.facts === 0 && spans.text(mapping.status) === "-")
      return UNANSWERED;

    const revalidated = mapping.revalidated >= 0 && spans.text(mapping.revalidated) === "true";
    const facts = revalidated ? REVALIDATED_FACTS : outcome.facts;
    const sizeFacts = this.readSizes(spans, batch, method, status, facts);
    if (typeof sizeFacts !== "number") return sizeFacts;
    const allowed = mapping.cachable < 0 || this.cachableField.of(spans);
    if (allowed === undefined)
      return this.badValue(spans, "cachable flag", mapping.cachable, "is not 1 or 0");
    let cachable = allowed && method <= HEAD && CACHABLE_STATUSES[status] === 1 && !outcome.uncachable;
    if (mapping.cacheControl >= 0 && this.forbidsStoring.of(spans)) cachable = false;
    // By default Squid cuts off queries, so that different objects would pass for one and be false hits.
    if (outcome.bySquid && this.urls.endsInQuestionMark) {
      cachable = false;
      this.oddUrls.cutQueries++;
    }

    keys[row] = this.urls.key(status);
    batch.facts[row] = status | sizeFacts | (cachable ? Fact.Cachable : 0) | (method << Fact.MethodShift);
    if (!this.urls.hasHost) this.oddUrls.hostless += this.count;
    this.urls.addTo(batch.urlBytes);
    if (this.headers) {
      const reply = this.headers.reply.read(spans);
      batch.setHeaders(this.headers.request.read(spans, reply), reply);
    }
    batch.length++;
    return null;
  }

  private readCount(spans: FieldSpans): Skip | null {
    const field = this.mapping.count;
    this.count = spans.isBlank(field) ? 1 : spans.digits(field);
    if (Number.isNaN(this.count)) this.count = readNumber(spans.text(field), this.spelling.mark, "count");
    if (!Number.isInteger(this.count)) return this.badValue(spans, "count", field, "is not a whole number");
    if (this.count > MOST_REPEATS) {
      throw new UserError(
        `this row stands for ${formatCount(this.count)} requests, and the limit is ${formatCount(MOST_REPEATS)}`,
        "count each row once with --columns count=none",
      );
    }
    return this.count === 0 ? NO_REQUESTS : null;
  }

  private methodOf(name: string): number | Skip {
    if (name === "CONNECT") return TUNNEL;
    return /^[A-Z][A-Z_-]{0,31}$/.test(name) ? this.methods.numberOf(name) : NOT_HTTP;
  }

  private readMethodAndUrl(spans: FieldSpans): number | Skip {
    const { url, method: field } = this.mapping;
    const method = field < 0 ? GET : this.methodField.of(spans);
    if (typeof method !== "number") return method;
    if (spans.isBlank(url)) return NO_URL;
    return this.urls.read(spans, spans.starts[url]!, spans.ends[url]!) ? method : NOT_HTTP;
  }

  /** `GET /path HTTP/1.1`, where the version may be missing and the path may hold spaces. */
  private readRequestLine(spans: FieldSpans): number | Skip {
    const { bytes, view, text } = spans.chunk;
    let start = spans.starts[this.mapping.request]!;
    let end = spans.ends[this.mapping.request]!;
    let method: number | Skip = GET;
    if (end - start > 4 && view.getInt32(start, true) === GET_AND_SPACE) start += 4;
    else {
      const from = start;
      while (start < end && bytes[start] !== Char.Space) start++;
      method = this.methodOf(text.slice(from, start));
      if (typeof method !== "number") return method;
    }
    while (start < end && bytes[start] === Char.Space) start++;
    end = beforeVersion(bytes, view, start, end);
    // A url field beside the request line has been chosen because it says more.
    const { url } = this.mapping;
    const read = spans.isBlank(url)
      ? start < end && this.urls.read(spans, start, end)
      : this.urls.read(spans, spans.starts[url]!, spans.ends[url]!);
    return read ? method : NOT_HTTP;
  }

  /** In a log with no statuses, the bytes sent for a range must not pass for the whole object. */
  private assumedStatus(spans: FieldSpans): number {
    return !this.hasStatuses && this.headers?.request.read(spans).get("range") ? 206 : 0;
  }

  private readStatus(spans: FieldSpans): number | Skip {
    const field = this.mapping.status;
    let status = spans.digits(field);
    if (Number.isNaN(status))
      status = Number(/^(-1|\d{3})(?:[.,]0+| [a-z ]+)?$/i.exec(spans.text(field))?.[1]);
    if (!(status < 1000)) return this.badValue(spans, "status", field, "is not an HTTP status");
    // Squid, Varnish and Envoy log 0, HAProxy -1, AWS 460 and nginx 499.
    if (status <= 0 || status === 460 || status === 499) return UNANSWERED;
    return status === 407 ? PASSWORD : status | 0;
  }

  /** Writes the bytes sent and the whole size. Gives `facts`, with the mark of a cut transfer. */
  private readSizes(
    spans: FieldSpans,
    batch: TraceBatch,
    method: number,
    status: number,
    facts: number,
  ): number | Skip {
    const { mapping } = this;
    let sent = mapping.size < 0 ? NaN : spans.digits(mapping.size) * this.spelling.sizeUnit;
    if (Number.isNaN(sent) && mapping.size >= 0) {
      const text = spans.text(mapping.size);
      // With `option logasap`, HAProxy logs the bytes so far, after a plus.
      const size =
        this.dialect.dashIsZero && text.startsWith("+") ? undefined : readSize(text, this.spelling);
      if (Number.isNaN(size)) return this.badValue(spans, "size", mapping.size, "is not a number of bytes");
      sent = size ?? (size === null && this.dialect.dashIsZero ? 0 : NaN);
    }
    if (mapping.keySize >= 0) sent += spans.digits(mapping.keySize);
    if (mapping.cut >= 0 && this.cutMarks.of(spans)) facts |= Fact.Cut;
    if (mapping.completed >= 0 && spans.isBlank(mapping.completed)) facts |= Fact.Cut;

    let size = NaN;
    if (method !== HEAD && status !== 304) {
      const promised = mapping.contentLength < 0 ? NaN : spans.digits(mapping.contentLength);
      if (sent < promised) facts |= Fact.Cut;
      if (status === 206) size = totalOfRange(spans, mapping.contentRange);
      else size = facts & Fact.Cut || Number.isNaN(sent) ? promised : sent;
      if (mapping.objectSize >= 0 && status < 300 && method === GET) {
        const whole = spans.digits(mapping.objectSize);
        if (whole >= 0) size = whole;
        if (status !== 206 && sent < whole) facts |= Fact.Cut;
      }
    }
    batch.bytes[batch.length] = sent;
    batch.sizes[batch.length] = size;
    return facts;
  }

  private badValue(spans: FieldSpans, what: string, field: number, problem: string): Skip {
    if (this.hasSecrets) return unreadable(`the ${what} ${problem}`);
    return unreadable(`the ${what} ${problem}`, `the ${what} ${shown(spans.text(field))} ${problem}`);
  }
}

function totalOfRange(spans: FieldSpans, field: number): number {
  return field < 0 ? NaN : Number(/\/(\d{1,15})$/.exec(spans.text(field))?.[1]);
}

/** Where the target ends, without ` HTTP/1.1`. */
function beforeVersion(bytes: Buffer, view: DataView, start: number, end: number): number {
  let at = end - 1;
  while (at > start && bytes[at]! <= Char.Nine && bytes[at]! >= Char.Dot && bytes[at] !== Char.Slash) at--;
  const named = at - 5 > start && bytes[at] === Char.Slash && spellsHttp(view, at - 4);
  if (named && bytes[at - 5] === Char.Space) end = at - 5;
  while (end > start && bytes[end - 1] === Char.Space) end--;
  return end;
}
