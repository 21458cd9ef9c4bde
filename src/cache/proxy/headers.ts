/** Names and values in turn, as `rawHeaders` has them: order, letter case and repeats are kept. */
export type RawHeaders = string[];

const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

/** Every value of the header, joined by commas. `name` is in lower case. */
export function valueOf(headers: RawHeaders, name: string): string | undefined {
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
  const named = namesIn(valueOf(headers, "connection")).filter((name) => name !== "content-length");
  return without(headers, [...HOP_BY_HOP, ...named]);
}

/** A stored reply's headers after a 304 has brought newer ones. */
export function updated(stored: RawHeaders, news: RawHeaders): RawHeaders {
  const newer = without(news, ["content-length", "content-encoding"]);
  const names = newer.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase());
  return [...without(stored, names), ...newer];
}

/** The directives of Cache-Control, or of Pragma in its absence. One with no argument maps to "". */
export function directivesOf(headers: RawHeaders): Map<string, string> {
  const text = valueOf(headers, "cache-control") ?? valueOf(headers, "pragma") ?? "";
  const directives = new Map<string, string>();
  for (const [, name, quoted, bare] of text.matchAll(/([^\s,=]+)(?:=(?:"([^"]*)"|([^\s,]*)))?/g)) {
    if (!directives.has(name!.toLowerCase())) directives.set(name!.toLowerCase(), quoted ?? bare ?? "");
  }
  return directives;
}

/** A number of seconds. One that is malformed counts as 0, which errs towards asking the origin. */
export function secondsOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  return /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) : 0;
}

/** Seconds since 1970; NaN if the header is missing or no date. */
export function dateOf(headers: RawHeaders, name: string): number {
  const text = valueOf(headers, name) ?? "";
  // Date.parse alone would take "0" for the year 2000, and a date with no zone for local time.
  if (!/\d:\d\d:\d\d/.test(text)) return NaN;
  return Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text) / 1000;
}
