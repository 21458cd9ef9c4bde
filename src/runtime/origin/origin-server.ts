import { createServer, type Server, type Socket } from "node:net";
import { createServer as createTlsServer, type TlsOptions } from "node:tls";
import type { Plan } from "../../plan/plan.js";
import { descriptorLimit } from "../setup/limits.js";
import { Delays } from "../timing/delays.js";
import { OriginConnection, type OriginContext } from "./origin-connection.js";
import { Origin } from "./origin.js";
import { BEAT_MS, StrainMeter } from "./strain-meter.js";

const BEATS_PER_SWEEP = 2;

/** The origin's sockets in one process. */
export class OriginServer {
  private readonly context: OriginContext;
  private readonly connections = new Set<OriginConnection>();
  private listeners = 0;

  constructor(plan: Plan, onDescriptorsGone: () => void) {
    const meter = new StrainMeter(descriptorLimit(), onDescriptorsGone);
    this.context = { origin: new Origin(plan), delays: new Delays(), meter };
    const hasTimeouts = plan.servers.some(({ idleSeconds, lifetime }) => idleSeconds !== null || lifetime);
    let beats = 0;
    setInterval(() => {
      meter.beat();
      if (hasTimeouts && ++beats % BEATS_PER_SWEEP === 0) this.closeOverdue();
    }, BEAT_MS).unref();
  }

  /** A server that is yet to listen. */
  createListener(tls: TlsOptions | null): Server {
    this.listeners++;
    const accept = (socket: Socket): void => this.accept(socket);
    return tls ? createTlsServer({ ...tls, noDelay: true }, accept) : createServer({ noDelay: true }, accept);
  }

  private accept(socket: Socket): void {
    const connection = new OriginConnection(socket, this.context);
    this.connections.add(connection);
    this.context.meter.countSockets(this.connections.size + this.listeners);
    socket.on("data", (data: Buffer) => connection.receive(data, data.length));
    // A peer that gives up is the robots' to report.
    socket.on("error", () => {});
    socket.on("close", () => this.connections.delete(connection));
  }

  private closeOverdue(): void {
    const now = Date.now();
    for (const { closeAt, socket } of this.connections) if (closeAt <= now) socket.destroySoon();
  }
}
