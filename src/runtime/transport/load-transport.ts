import type { ClientOptions, Target } from "../setup/run-options.js";
import { NetTransport } from "./net-transport.js";
import type { Transport } from "./transport.js";

/** The others are loaded only when they are needed. HTTP/2 is for reverse proxies alone. */
export async function loadTransport({ mode }: Target, client: ClientOptions): Promise<Transport> {
  if (mode === "reverse" && client.streams > 0) {
    const { Http2Transport } = await import("./http2-transport.js");
    return new Http2Transport(client.streams);
  }
  if (client.transport === "net") return new NetTransport();
  const { UndiciTransport } = await import("./undici-transport.js");
  return new UndiciTransport();
}
