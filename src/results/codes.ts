// A comment on an entry is added to its meaning in the manual.

/** Why a request got no valid reply. */
export const ERRORS = {
  "connect-refused": "The connection was refused.",
  "connect-timeout": "The connection was not established in time.",
  "connect-failed": "The address could not be reached.",
  "dns-failed": "The origin's name did not resolve to one of its addresses.",
  "tls-failed": "The TLS handshake or the certificate check failed.",
  "tunnel-refused": "The proxy refused CONNECT.",
  "connection-reset": "The connection was reset before any reply.",
  "connection-closed": "The connection was closed before any reply.",
  "connection-cut": "The connection ended inside the reply.",
  timeout: "The reply was not complete in time.",
  "queue-overflow":
    "Too many requests were waiting. The limit is wait_xact_lmt or, in a comparison, the proxy's share of the sockets.",
  /**
   * Examples are two different lengths, a folded line, a control character in a value, broken chunks or
   * trailers, a 101, and HTTP/2 that is malformed by RFC 9113, section 8.
   */
  "not-http": "The bytes received are not valid HTTP.",
  /** That includes 1xx replies. Trailers and a chunk's line have the same limit. */
  "headers-too-large": "The reply's headers were larger than 64 KB.",
  /**
   * Bytes that come with a reply, after its end, count too. polyrun reads 1 MB past the object's end, and
   * then stops.
   */
  "body-too-long": "The body is longer than the object.",
  "short-body": "The reply is a complete HTTP message, but its body is only the start of the object.",
  /** So does one that does not decode, or is zstd with a window of over 8 MB (RFC 9659). */
  "corrupt-body": "The body differs from the object's.",
  /**
   * One cause is a proxy that drops a part of `Content.path`. Another is one that replaces `Host` without
   * `X-Forwarded-Host`, in a workload with several hosts.
   */
  "wrong-object": "The body is another object's, or is not the version that the headers name.",
  "leaked-page": "The body is another user's personal page.",
  "leaked-cookie": "The reply sets a cookie that the origin made for another client.",
  "missing-header": "A header that the origin sent is missing.",
  "changed-header": "A header that the origin sent has another value.",
  /** A proxy's own page in place of the origin's error page is valid if it has the same status. */
  "error-status": "The reply is an error page, or has a status that the origin did not give.",
  "foreign-reply": "The reply claims success but did not come from the origin, as a login page does.",
  "wrong-304": "The reply is 304 Not Modified, but the request needed the body.",
  /** It may also have more parts than the request had ranges. */
  "wrong-range": "The reply does not hold the ranges asked for.",
  /**
   * The proxy may also have changed a header of `Content.vary`. It is allowed to add a missing one, and to
   * shorten `de-DE,de` to `de` if no other value starts with `de`. A header that only a `Vary` in
   * `mime_headers` names may change.
   */
  "wrong-variant":
    "The reply has a coding that the client did not accept, or is a variant that Vary rules out.",
  "wrong-redirect": "The redirect leads elsewhere than the origin's did.",
  "bad-request": "The request reached the origin with a changed body or URL.",
  "auth-refused": "The proxy asked for credentials that the robot lacks, or refused good ones.",
  "auth-bypassed": "The proxy accepted a wrong password.",
} as const;

/** Errors in which a client gets a complete reply that it cannot use, or that was not meant for it. */
export const WRONG_BYTES = [
  "corrupt-body",
  "short-body",
  "body-too-long",
  "wrong-object",
  "leaked-page",
  "leaked-cookie",
  "wrong-range",
  "foreign-reply",
  "wrong-304",
  "wrong-variant",
  "wrong-redirect",
  "auth-bypassed",
] as const satisfies ErrorCode[];

/** Intact replies that a cache should not have given. An owner may choose all but the first. */
export const VIOLATIONS = {
  "cached-private": "A private reply was served from the cache.",
  "stale-reply": "A reply was served from the cache after it had gone stale.",
  "hit-on-reload": "A reload was answered from the cache without asking the origin.",
  "rewritten-header":
    "A reverse proxy changed or dropped a header that controls caching. A site's owner is allowed to set that up.",
} as const;

/** Why polyrun could not send a request that was due. These are never charged to the proxy. */
export const UNSENT = {
  behind: "The robots fell too far behind their schedule.",
  descriptors: "The process ran out of file descriptors.",
  ports: "The machine ran out of source ports.",
  backlog: "More requests were open than polyrun holds in memory.",
} as const;

export type ErrorCode = keyof typeof ERRORS;
export type ViolationCode = keyof typeof VIOLATIONS;
export type UnsentCode = keyof typeof UNSENT;

export type Counts<Code extends string> = Partial<Record<Code, number>>;

export function total(counts: Counts<string>): number {
  return Object.values(counts).reduce<number>((sum, count) => sum + (count ?? 0), 0);
}

export function addCount<Code extends string>(counts: Counts<Code>, code: Code, count = 1): void {
  counts[code] = (counts[code] ?? 0) + count;
}
