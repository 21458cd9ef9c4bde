// The reference cache reads Cache-Control and Age itself, so that it is a cross-check of src/http.
import { headerValue, itemsOf, type RawHeaders } from "../../http/raw-headers.js";

/** The directives of Cache-Control, or in its absence the no-cache of Pragma. One with no argument maps to "". */
export function directivesOf(headers: RawHeaders): Map<string, string> {
  const text =
    headerValue(headers, "cache-control") ??
    (itemsOf(headers, "pragma").includes("no-cache") ? "no-cache" : "");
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
