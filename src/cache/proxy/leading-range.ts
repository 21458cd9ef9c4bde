// A range that starts at the first byte is served from the whole object, which is fetched and stored for it.
import type { IncomingMessage } from "node:http";
import { contentRange } from "../../http/ranges.js";

/** How many bytes such a range asks for; null for any other request. */
export function leadingBytesOf({ method, headers }: IncomingMessage): number | null {
  const last =
    method === "GET" && !("if-range" in headers) && /^bytes=0-(\d{1,15})$/.exec(headers.range ?? "");
  return last ? Number(last[1]) + 1 : null;
}

/** The part of a whole reply of `size` bytes that answers the request; null if all of it does, with a 200. */
export function leadingPart(
  request: IncomingMessage,
  size: number,
): { length: number; headers: string[] } | null {
  const length = Math.min(leadingBytesOf(request) ?? 0, size);
  if (!(length > 0)) return null;
  return {
    length,
    headers: [
      "Content-Range",
      contentRange({ first: 0, last: length - 1 }, size),
      "Content-Length",
      String(length),
    ],
  };
}
