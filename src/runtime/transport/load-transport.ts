import type { ClientOptions, Target } from "../setup/run-options.js";
import { NetTransport } from "./net-transport.js";
import type { Transport } from "./transport.js";

/** undici is loaded only when it is needed. HTTP/2 is for reverse proxies alone. */
export async function loadTransport({ mode }: Target, client: ClientOptions): Promise<Transport> {
  const streams = mode === "reverse" ? client.streams : 0;
  if (client.transport === "net" && streams === 0) return new NetTransport();
  const { UndiciTransport } = await import("./undici-transport.js");
  return new UndiciTransport(streams);
}
