// Squid's native log, and the Common and Combined formats of most other servers.
import type { TraceEntry } from "../trace-entry.js";
import { escapeUrl, isUrl, type LineReader } from "./format.js";

export const SQUID_LINE = /^(\d+\.\d+)\s+-?\d+\s+\S+\s+([A-Z][A-Z_]*)\/(\d{1,3})\s+(\d+)\s+(\S+)\s+(\S+)\s/;
export const COMMON_LINE =
  /^([^[]*)\s\[(\d\d?\/\w{3}\/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)?\s+[+-]\d{4})\]\s+"((?:[^"\\]|\\.)*)"\s+(\d{3})\s+(\d+|-)(?!\S)/;
export const COMBINED_LINE = new RegExp(`${COMMON_LINE.source}\\s+".*"\\s+"`);

/** A log shows no Cache-Control, so the status is all there is to go by. */
const CACHABLE_STATUSES = new Set([200, 203, 206, 300, 301, 304, 308, 410]);
/** Squid and Varnish log 0, and nginx 499, for a client that left before any reply. */
const UNANSWERED_STATUSES = new Set([0, 499]);

function entryOf(
  time: number,
  method: string,
  url: string,
  status: number,
  bytes: number | null,
): TraceEntry | string {
  if (method === "CONNECT") return "a CONNECT tunnel, whose requests are not logged";
  if (!/^[A-Z][A-Z-]*$/.test(method) || !isUrl(url)) return "not an HTTP request for a URL";
  if (status === 407) return "a demand for a proxy password; the request is logged again with it";
  if (UNANSWERED_STATUSES.has(status)) return "the client left before any reply";
  // The bytes of these replies say nothing of the object's size.
  const partial = status === 304 || status === 206 || method === "HEAD";
  const cachable = (method === "GET" || method === "HEAD") && CACHABLE_STATUSES.has(status);
  return { time, method, url: escapeUrl(url), size: partial ? null : bytes, cachable };
}

export const readSquidLine: LineReader = (line) => {
  const match = SQUID_LINE.exec(line);
  if (!match) return "not a line of Squid's native log";
  const [, time, outcome = "", status, bytes, method = "", url = ""] = match;
  if (outcome.startsWith("UDP_")) return "a query from another cache";
  const whole = !/_(ABORTED|TIMEDOUT)/.test(outcome);
  const entry = entryOf(Number(time), method, url, Number(status), whole ? Number(bytes) : null);
  if (typeof entry === "string") return entry;
  if (outcome.includes("DENIED")) return "a request that the proxy refused";
  // By default Squid cuts off queries, so that different objects would pass for one and be false hits.
  if (url.endsWith("?")) entry.cachable = false;
  return entry;
};

export function commonLineReader(): LineReader {
  let lastStamp = "";
  let time = NaN;
  return (line) => {
    const match = COMMON_LINE.exec(line);
    if (!match) return "not a line of the Common or Combined format";
    const [, lead = "", stamp = "", request = "", status, bytes] = match;
    if (stamp !== lastStamp) time = Date.parse(stamp.replace(":", " ").replaceAll("/", " ")) / 1000;
    lastStamp = stamp;
    if (Number.isNaN(time)) return `${stamp} is not a date`;
    const [, method = "", target = ""] = /^(\S+) +(.+?)(?: +HTTP\/[\d.]+)?$/.exec(request) ?? [];
    // Apache's vhost_combined starts with the site, without which all sites' paths would merge.
    const site = /^([\w.-]+):(\d+) \S+ \S+ \S+$/.exec(lead);
    const url = site && target.startsWith("/") ? originOf(site[1]!, site[2]!) + target : target;
    return entryOf(time, method, url, Number(status), bytes === "-" ? 0 : Number(bytes));
  };
}

function originOf(host: string, port: string): string {
  return port === "443" ? `https://${host}` : `http://${host}${port === "80" ? "" : `:${port}`}`;
}
