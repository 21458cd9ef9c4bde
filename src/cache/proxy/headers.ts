import { parseDate } from "./dates.js";

/** Names and values in turn, as `rawHeaders` has them: order, letter case and repeats are kept. */
export type RawHeaders = string[];

const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authentication-info",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

/** Every value of the header, joined by commas. `name` is in lower case. */
export function headerValue(headers: RawHeaders, name: string): string | undefined {
  let value: string | undefined;
  for (let at = 0; at < headers.length; at += 2) {
    if (headers[at]!.length !== name.length || headers[at]!.toLowerCase() !== name) continue;
    value = value === undefined ? headers[at + 1]! : `${value}, ${headers[at + 1]!}`;
  }
  return value;
}

/** The lower-case items of a header such as Connection or Vary. */
export function namesIn(value: string | undefined): string[] {
  return value?.toLowerCase().match(/[^\s,]+/g) ?? [];
}

export function without(headers: RawHeaders, names: string[]): RawHeaders {
  const kept: RawHeaders = [];
  for (let at = 0; at < headers.length; at += 2) {
    if (!names.includes(headers[at]!.toLowerCase())) kept.push(headers[at]!, headers[at + 1]!);
  }
  return kept;
}

/** The headers that a proxy passes on. */
export function endToEnd(headers: RawHeaders): RawHeaders {
  // A message must not talk its way out of its own framing.
  const named = namesIn(headerValue(headers, "connection")).filter((name) => name !== "content-length");
  return without(headers, [...HOP_BY_HOP, ...named]);
}

/**
 * The headers in an order that Node writes byte for byte. It reads a Content-Disposition that follows
 * Content-Length as UTF-8, and then changes it or throws.
 */
export function lengthLast(headers: RawHeaders): RawHeaders {
  if (headerValue(headers, "content-disposition") === undefined) return headers;
  const length = headerValue(headers, "content-length");
  return length === undefined ? headers : [...without(headers, ["content-length"]), "Content-Length", length];
}

/** A stored reply's headers after a 304 has brought newer ones. */
export function updated(stored: RawHeaders, update: RawHeaders): RawHeaders {
  const newer = without(update, ["content-length", "content-encoding"]);
  const names = newer.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase());
  return [...without(stored, names), ...newer];
}

/** The directives of Cache-Control, or in its absence the no-cache of Pragma. One with no argument maps to "". */
export function directivesOf(headers: RawHeaders): Map<string, string> {
  const text =
    headerValue(headers, "cache-control") ??
    (namesIn(headerValue(headers, "pragma")).includes("no-cache") ? "no-cache" : "");
  const directives = new Map<string, string>();
  for (const [, name, quoted, bare] of text.matchAll(/([^\s,=]+)(?:=(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g)) {
    if (!directives.has(name!.toLowerCase())) directives.set(name!.toLowerCase(), quoted ?? bare ?? "");
  }
  return directives;
}

/** A number of seconds. One that is malformed counts as 0, which errs towards asking the origin. */
export function secondsOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  return /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) : 0;
}

/** Only the first value of Age counts, and a malformed one is ignored (RFC 9111, 5.1). */
export function ageOf(headers: RawHeaders): number {
  return secondsOf(headerValue(headers, "age")?.split(",", 1)[0]!.trim()) ?? 0;
}

/** Seconds since 1970; NaN if the header is missing or no date. */
export function dateOf(headers: RawHeaders, name: string): number {
  return parseDate(headerValue(headers, name) ?? "");
}
