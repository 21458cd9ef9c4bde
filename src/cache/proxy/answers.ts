// What the reference cache writes to its clients.
import { STATUS_CODES, type IncomingMessage, type ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { problemHeaders, refuseTunnel } from "../../http/proxy-replies.js";
import { contentRange } from "../../http/ranges.js";
import type { RawHeaders } from "../../http/raw-headers.js";
import { clientHasReply, notModifiedHeaders } from "../../http/validators.js";
import type { StoredReply } from "./response-store.js";

const MOST_HELD_INTERIMS = 8;

export function answerFromStore(response: ServerResponse, stored: StoredReply, now: number): void {
  const { status = 200, headers, body, freshness } = stored;
  const age = String(Math.max(0, Math.floor(now - freshness.born)));
  const part = status === 200 && leadingPart(response.req, body.length);
  if (status === 200 && clientHasReply(response.req.rawHeaders, headers)) {
    response.writeHead(304, [...notModifiedHeaders(headers), "Age", age]).end();
  } else if (part) {
    response.writeHead(206, [...headers, "Age", age, ...part.headers]).end(body.subarray(0, part.length));
  } else {
    // Node leaves out the body for a HEAD.
    response.writeHead(status, [...headers, "Age", age, "Content-Length", String(body.length)]).end(body);
  }
}

/** Passes on a 1xx reply. Node has methods for only a few, and they change the headers. */
export function answerInterim(response: ServerResponse, status: number, headers: RawHeaders): void {
  // HTTP/1.0 has none (RFC 9110, 15.2).
  if (response.req.httpVersion !== "1.1") return;
  const lines = headers.map((text, at) => (at % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}\r\n${lines.join("")}\r\n`;
  // A client that does not read loses some, so that they cannot fill the memory.
  const send = (socket: Duplex): unknown => socket.writableNeedDrain || socket.write(head, "latin1");
  if (response.socket) send(response.socket);
  // A pipelined request gets the socket when its turn comes.
  else if (response.listenerCount("socket") < MOST_HELD_INTERIMS) response.once("socket", send);
}

export function answerProblem(response: ServerResponse, status: number, cause: string): void {
  const text = `polyrun proxy: ${cause}\n`;
  response.writeHead(status, STATUS_CODES[status], problemHeaders(text)).end(Buffer.from(text));
}

export function answerTunnelProblem(client: Duplex, status: number, cause: string): void {
  refuseTunnel(client, status, `polyrun proxy: ${cause}`);
}

/**
 * A range that starts at the first byte is served from the whole object, which is fetched and stored for it.
 * Gives how many bytes such a range asks for, or null for any other request.
 */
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
