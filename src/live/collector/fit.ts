// Whether a reply that the origin gave to one request also answers a proxy's version of that request.
import { createHash } from "node:crypto";
import { clientHasIt } from "../../cache/proxy/answers.js";
import { namesIn, headerValue, type RawHeaders } from "../../cache/proxy/headers.js";
import { accepts } from "../../http/codings.js";
import { CONDITIONS, isSafe, type LiveRequest } from "../live-request.js";
import type { Fetch } from "./fetch.js";

/** Requests share a reply only if they agree in all of this. Headers that proxies add, such as ids, play no part. */
export function keyOf({ method, origin, path, headers, body }: LiveRequest): string {
  const cookies = headerValue(headers, "cookie")?.replace(/[;,]\s*/g, ";");
  const digest = body?.length ? createHash("sha256").update(body).digest("base64") : "";
  return JSON.stringify([method, origin, path, digest, cookies, headerValue(headers, "authorization")]);
}

export function codingOf(headers: RawHeaders): string {
  return headerValue(headers, "content-encoding")?.toLowerCase() ?? "identity";
}

/** How a fetch with the same key, whose head has come, can answer a request with these headers; null if it cannot. */
export function fitOf({ request, head, failure }: Fetch, asked: RawHeaders): "as-is" | "not-modified" | null {
  if (!isSafe(request.method) || failure !== null) return "as-is";
  const { status, headers } = head!;
  const agree = (name: string): boolean => headerValue(asked, name) === headerValue(request.headers, name);
  if (!namesIn(headerValue(headers, "vary")).every((name) => name === "accept-encoding" || agree(name)))
    return null;
  // A proxy that drops Accept-Encoding wants the reply uncoded, which is what sites then send.
  const wanted = headerValue(asked, "accept-encoding") ?? "identity";
  if (!agree("accept-encoding") && !accepts(wanted, codingOf(headers))) return null;

  const sameConditions = CONDITIONS.every(agree);
  if (status === 304) return sameConditions || clientHasIt(asked, headers) ? "as-is" : null;
  if (status === 200 && !sameConditions && clientHasIt(asked, headers)) return "not-modified";
  const partial = status === 206 || status === 416;
  if (partial) return agree("range") && agree("if-range") ? "as-is" : null;
  return agree("range") || headerValue(asked, "range") === undefined ? "as-is" : null;
}
