import { dateOf, valueOf, type RawHeaders } from "../../../cache/proxy/headers.js";

/** What a 304 leaves out. */
export const BODY_HEADERS = ["content-length", "content-type", "content-encoding", "content-md5"];

/** Whether a request's conditions name the version that a reply holds. */
export function clientHasIt(request: RawHeaders, reply: RawHeaders): boolean {
  const wanted = valueOf(request, "if-none-match");
  if (wanted === undefined) return dateOf(reply, "last-modified") <= dateOf(request, "if-modified-since");
  const etag = valueOf(reply, "etag");
  return wanted === "*" || (etag !== undefined && wanted.includes(etag.replace(/^W\//, "")));
}
