import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { createServer as createTlsServer, type TlsOptions } from "node:tls";
import type { Plan } from "../../plan/plan.js";
import { BACKLOG } from "../../support/listen.js";
import { descriptorLimit } from "../system/limits.js";
import { Delays } from "../timing/delays.js";
import { acceptInto } from "../wire/shortcuts.js";
import { OriginConnection, type OriginContext } from "./origin-connection.js";
import type { Origin } from "./origin.js";
import { BEAT_MS, OverloadMeter } from "./overload-meter.js";

const BEATS_PER_SWEEP = 2;

/** The origin's sockets in one process. */
export class OriginServer {
  private readonly context: OriginContext;
  private readonly connections = new Set<OriginConnection>();
  private readonly buffer = Buffer.allocUnsafeSlow(64 * 1024);
  private listeners = 0;

  constructor(plan: Plan, origin: Origin, onDescriptorsGone: () => void) {
    const meter = new OverloadMeter(descriptorLimit(), onDescriptorsGone);
    this.context = { origin, delays: new Delays(), meter };
    const hasTimeouts = plan.servers.some(({ idleSeconds, lifetime }) => idleSeconds !== null || lifetime);
    let beats = 0;
    setInterval(() => {
      meter.beat();
      if (hasTimeouts && ++beats % BEATS_PER_SWEEP === 0) this.closeOverdue();
    }, BEAT_MS).unref();
  }

  /** Takes over a server that is already bound. */
  async listen(bound: Server, tls: TlsOptions | null): Promise<void> {
    const { buffer } = this;
    const accept = (socket: Socket): void => {
      const connection = this.admit(socket);
      socket.on("data", (data: Buffer) => connection.receive(data, data.length));
    };
    const server = tls
      ? createTlsServer({ ...tls, noDelay: true }, accept)
      : createServer({ noDelay: true }, accept);
    await once(server.listen(bound, BACKLOG), "listening");
    this.listeners++;
    if (tls) return;
    acceptInto(server, buffer, (socket) => {
      const connection = this.admit(socket);
      return (length) => connection.receive(buffer, length);
    });
  }

  private admit(socket: Socket): OriginConnection {
    const connection = new OriginConnection(socket, this.context);
    this.connections.add(connection);
    this.context.meter.countSockets(this.connections.size + this.listeners);
    // A peer that gives up is the robots' to report.
    socket.on("error", () => {});
    // Nothing is owed to one that has closed, so the orderly shutdown is saved.
    socket.on("end", () => socket.destroy());
    socket.on("close", () => {
      this.connections.delete(connection);
      connection.closed();
    });
    return connection;
  }

  private closeOverdue(): void {
    const now = Date.now();
    for (const { closeAt, socket } of this.connections) if (closeAt <= now) socket.destroySoon();
  }
}
