import type { Target, ClientOptions, TransportName } from "../config/run-settings.js";
import { NetTransport } from "./net-transport.js";
import type { Transport } from "./transport.js";

/** What a transport can do, known before its code is loaded. */
export interface TransportKind {
  /** For results and messages. */
  label: string;
  /** The flag that asks for it. */
  flag: string;
  /** The targets that it can speak to. Any other gets `net`. */
  modes: readonly Target["mode"][];
  /** What becomes of a robot's HTTP/1.0. `replaced` is what the user asked for, and needs no warning. */
  http10: "sent" | "raised" | "replaced";
  /** Whether it can slow a robot to its bandwidth. */
  throttles: boolean;
  load(client: ClientOptions): Promise<Transport>;
}

const ALL_MODES = ["proxy", "reverse", "direct", "embedded"] as const;

export const TRANSPORTS: Record<TransportName, TransportKind> = {
  net: {
    label: "net",
    flag: "--transport net",
    modes: ALL_MODES,
    http10: "sent",
    throttles: true,
    load: async () => new NetTransport(),
  },
  undici: {
    label: "undici",
    flag: "--transport undici",
    modes: ALL_MODES,
    http10: "raised",
    throttles: false,
    load: async () => new (await import("./undici-transport.js")).UndiciTransport(),
  },
  http2: {
    label: "HTTP/2",
    flag: "--http2",
    modes: ["reverse"],
    http10: "replaced",
    throttles: false,
    load: async ({ streams }) => new (await import("./http2-transport.js")).Http2Transport(streams),
  },
};

export function loadTransport({ mode }: Pick<Target, "mode">, client: ClientOptions): Promise<Transport> {
  const asked = TRANSPORTS[client.transport];
  return (asked.modes.includes(mode) ? asked : TRANSPORTS.net).load(client);
}
