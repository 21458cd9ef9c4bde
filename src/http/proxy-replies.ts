// The replies that a proxy makes itself, and takes from no origin.
import { STATUS_CODES, type ServerResponse } from "node:http";
import { connect, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Address } from "../support/address.js";

/** The headers of an error whose body is `text`. */
export function problemHeaders(text: string): Record<string, string | number> {
  return {
    "Content-Type": "text/plain",
    "Cache-Control": "no-store",
    "Content-Length": Buffer.byteLength(text),
  };
}

export function refuseTunnel(client: Duplex, status: number, message: string): void {
  const text = `${message}\n`;
  const lines = Object.entries(problemHeaders(text)).map(([name, value]) => `${name}: ${value}\r\n`);
  client.resume().end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join("")}\r\n${text}`, "utf8");
}

/** Carries out a CONNECT. `early` is what the client has sent after its head. `refuse` must answer the client. */
export function openTunnel(
  client: Duplex,
  to: Address,
  early: Buffer,
  refuse: (error: Error) => void,
): Socket {
  const server = connect({ ...to, allowHalfOpen: true, noDelay: true });
  client.once("close", () => (client.readableEnded ? server.destroySoon() : server.destroy()));
  return server.once("error", refuse).once("connect", () => {
    server.off("error", refuse).on("error", () => client.destroy());
    client.write("HTTP/1.1 200 Connection established\r\n\r\n");
    server.write(early);
    client.pipe(server).pipe(client);
  });
}

/** Ends a reply whose body was cut, so that the client cannot take what came for the whole. */
export function cutShort(response: ServerResponse, hasLength: boolean): void {
  const { socket } = response;
  if (!socket || socket.destroyed) return void response.destroy();
  if (!response.chunkedEncoding && !hasLength) return void socket.resetAndDestroy();
  response.flushHeaders();
  socket.destroySoon();
}
