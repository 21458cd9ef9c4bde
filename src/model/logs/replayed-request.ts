// How robots play a log's requests.
import { isSafe } from "../../http/methods.js";
import { resolveRanges } from "../../http/ranges.js";
import type { TracePlan } from "../../plan/agents.js";
import { NO_SLOT } from "../../support/columns.js";
import { keyOfText, type KeyTable } from "../../support/key-table.js";
import { hashText } from "../../support/random.js";
import { hasField } from "../../traces/formats/adding-fields.js";
import { titleOf } from "../../traces/headers/header-fields.js";
import { CacheAction } from "../requests/cache-action.js";
import { UrlNumbering, type LoggedRequest, type LoggedUrl, type PlayedLine } from "../requests/logged.js";
import { LogLine } from "./log-line.js";
import { playedStatus, replayedReply } from "./replayed-reply.js";
import type { RequestBatch } from "./request-batch.js";
import type { RequestLog } from "./request-log.js";
import { nameOfParam, paramsOf, type QueryRule } from "./resources.js";

/** A 200 that lacks half of its object and this much was cut, whatever the log says. */
const SURELY_CUT_BYTES = 2 ** 20;
/** nginx takes a request line of 8 KB. */
const LONGEST_PATH = 7800;
const BODILESS = [204, 205];
/** A range is sent only where it was answered. The others are polyrun's own, which the log of a run may hold. */
const UNSENT = /^(range|x-(xact|object|variant|upload|fault|polyrun.*))$/;

/** How a log is played. */
export interface ReplayOptions extends Partial<Pick<TracePlan, "once" | "keepUrls" | "asUrlList">> {
  /** Leaves out every request with an unsafe method. */
  skipsWrites?: boolean;
  /** How many seconds of the log pass in one of the run; null if the log has no times. */
  pace?: number | null;
  /** The `pathKeyOf` of the paths that the log has with several queries. */
  sharedPaths?: KeyTable;
}

/** The log's requests in batches: once, or round and round. */
export function* replayedRequests(log: RequestLog, options: ReplayOptions): Generator<LoggedRequest[], void> {
  const { once, keepUrls, asUrlList, skipsWrites } = options;
  const playsLines = playsWholeLines(log, options);
  const start = log.description.span?.earliest ?? null;
  const numbering = new UrlNumbering();
  const line = new LogLine(log);
  for (let round = 0; round === 0 || !once; round++) {
    for (const batch of log.batches({ urls: keepUrls === true || asUrlList, fixedSizes: skipsWrites })) {
      const requests = Array.from({ length: batch.length }, (_, at) => {
        const request = requestOf(line.moveTo(batch, at), start, round > 0);
        return playsLines ? withLine(request, line, log, options) : request;
      });
      if (asUrlList) numbering.apply(requests, batch.lines.urls!);
      yield skipsWrites ? requests.filter(({ method }) => isSafe(method)) : requests;
    }
  }
}

function requestOf(line: LogLine, start: number | null, again: boolean): LoggedRequest {
  const { batch, at } = line;
  const { lines } = batch;
  const cachable = batch.cachableAt(at);
  const request: LoggedRequest = {
    time: start === null ? 0 : lines.timeAt(at) - start,
    method: lines.methodAt(at),
    // What passes the cache is an object of its own, beside the one that its URL may have.
    number: (line.resourceKey % 2 ** 51) * 2 + Number(!cachable),
    size: batch.sizes[at]!,
    cachable,
    repeat: batch.repeatAt(at) || (again && cachable),
  };
  if (!isPartAt(batch, at)) return request;
  const { range } = line;
  const isPlayable = range && resolveRanges(range, request.size)?.length;
  request.range = isPlayable ? range : `bytes=0-${Math.max(1, batch.bytes[at]!) - 1}`;
  return request;
}

/** Whether a line is more than an object of some size. X-Object must then pass the proxy. */
export function playsWholeLines(log: RequestLog, { once, keepUrls }: ReplayOptions): boolean {
  const hasMore = !log.isPlain || log.hasCacheStatus || hasField(log.description, "cookie");
  return keepUrls === true || (once === true && hasMore);
}

function withLine(
  request: LoggedRequest,
  line: LogLine,
  log: RequestLog,
  options: ReplayOptions,
): LoggedRequest {
  const url = (options.keepUrls && keptUrlAt(line.batch, line.at)) || undefined;
  if (url) request.url = url;
  if (url?.path.includes("?")) url.sharesPath = options.sharedPaths?.get(pathKeyOf(url)) !== NO_SLOT;
  if (BODILESS.includes(playedStatus(line))) request.size = 0;
  request.line = {
    ...replayedReply(line, options.pace ?? null, url?.path),
    pattern: line.pattern,
    headers: sentHeaders(line),
    variant: line.variant === 0 ? 0 : line.variant | 0 || 1,
    ignored: url ? ignoredIn(url.path, log.resources!.rule) : "",
  };
  if (line.isPassedUnexplained) request.line.staysApart = true;
  if (log.hasCacheStatus) request.line.wasHit = line.cacheStatus === "hit";
  return request;
}

export function sentHeaders({ requestHeaders }: LogLine): PlayedLine["headers"] {
  return requestHeaders
    .present()
    .flatMap(([name, value]) => (UNSENT.test(name) ? [] : [[titleOf(name), value]]));
}

export function ignoredIn(path: string, rule: QueryRule): string {
  const params = paramsOf(path);
  const ignored = params.filter((param) => param.includes("=") && rule.drops(nameOfParam(param)));
  const order = params.map(nameOfParam).filter((name) => !rule.drops(name));
  return [...ignored, ...(order.length > 1 ? [`=${hashText(order.join())}`] : [])].join("&");
}

export function pathKeyOf({ host, path }: Pick<LoggedUrl, "host" | "path">): number {
  return keyOfText(host + path.split("?", 1)[0]!);
}

/**
 * Whether it is played as a range. Sizes also vary by compression or by the headers that some logs count, and
 * such a line must stay a plain GET, since many caches store nothing for a range.
 */
export function isPartAt(batch: RequestBatch, at: number): boolean {
  const size = batch.sizes[at]!;
  if (batch.actionAt(at) !== CacheAction.Get || size === 0) return false;
  const missing = size - batch.bytes[at]!;
  if (batch.lines.statusAt(at) === 206) return true;
  return missing > (batch.lines.cutAt(at) ? 0 : Math.max(size / 2, SURELY_CUT_BYTES));
}

/** Null if the path must not be sent. The batch must have its URLs. */
export function keptUrlAt({ lines }: RequestBatch, at: number): LoggedUrl | null {
  const { host, path: logged } = lines.placeAt(at);
  const path = logged.replace(
    /[^!-~]|[#\\]/g,
    (odd) => `%${odd.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
  return isSendable(path) ? { host, path, status: lines.statusAt(at) } : null;
}

/** A proxy may read `//name/...` as another site, and rightly refuses the others. */
function isSendable(path: string): boolean {
  if (!/^\/(?!\/|%2f|%5c)/i.test(path) || path.length > LONGEST_PATH) return false;
  const bare = path.split("?", 1)[0]!;
  return !/%00|%(?![\da-f]{2})|(\/|%2f|%5c)(\.|%2e){2}(\/|%2f|%5c|$)/i.test(bare);
}
