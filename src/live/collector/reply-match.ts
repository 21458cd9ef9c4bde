// Whether a reply that the origin gave to one request also answers a proxy's version of that request.
import { createHash } from "node:crypto";
import { accepts, codingOf } from "../../http/codings.js";
import { isSafe } from "../../http/methods.js";
import { headerValue, type RawHeaders } from "../../http/raw-headers.js";
import { CONDITIONS, clientHasReply } from "../../http/validators.js";
import { varyNamesBesidesCoding } from "../../http/vary.js";
import type { LiveRequest } from "../common/live-request.js";
import type { Fetch } from "./fetch.js";

/** Requests share a reply only if they agree in all of this. Headers that proxies add, such as ids, play no part. */
export function requestKey({ method, origin, path, headers, body }: LiveRequest): string {
  const cookies = headerValue(headers, "cookie")?.replace(/[;,]\s*/g, ";");
  const digest = body?.length ? createHash("sha256").update(body).digest("base64") : "";
  return JSON.stringify([method, origin, path, digest, cookies, headerValue(headers, "authorization")]);
}

/** How a fetch with the same key, whose head has come, can answer a request with these headers; null if it cannot. */
export function matchFetch(
  { request, head, failure }: Fetch,
  asked: RawHeaders,
): "as-is" | "not-modified" | null {
  if (!isSafe(request.method) || failure !== null) return "as-is";
  const { status, headers } = head!;
  const agree = (name: string): boolean => headerValue(asked, name) === headerValue(request.headers, name);
  if (!varyNamesBesidesCoding(headers).every(agree)) return null;
  // A proxy that drops Accept-Encoding wants the reply uncoded, which is what sites then send.
  const wanted = headerValue(asked, "accept-encoding") ?? "identity";
  if (!agree("accept-encoding") && !accepts(wanted, codingOf(headers))) return null;

  const sameConditions = CONDITIONS.every(agree);
  if (status === 304) return sameConditions || clientHasReply(asked, headers) ? "as-is" : null;
  if (status === 200 && !sameConditions && clientHasReply(asked, headers)) return "not-modified";
  const partial = status === 206 || status === 416;
  if (partial) return agree("range") && agree("if-range") ? "as-is" : null;
  return agree("range") || headerValue(asked, "range") === undefined ? "as-is" : null;
}
