// The replies that a proxy makes itself, and takes from no origin.
import { STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";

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

/** Answers a CONNECT. `early` is what the client has sent after its head. */
export function joinTunnel(client: Duplex, server: Duplex, early: Buffer): void {
  client.write("HTTP/1.1 200 Connection established\r\n\r\n");
  server.write(early);
  client.pipe(server).pipe(client);
}
