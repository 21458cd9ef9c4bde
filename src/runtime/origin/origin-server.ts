import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { createServer as createTlsServer, type TlsOptions } from "node:tls";
import type { Plan } from "../../plan/plan.js";
import { BACKLOG } from "../../support/listen.js";
import { descriptorLimit } from "../system/limits.js";
import { Delays } from "../timing/delays.js";
import type { RingHost } from "../uring/ring-host.js";
import { RingListener } from "../uring/ring-listener.js";
import { NetServedSocket, type ServedSocket } from "../wire/served-socket.js";
import { acceptInto, descriptorOf } from "../wire/shortcuts.js";
import { OriginConnection, type OriginContext } from "./origin-connection.js";
import type { Origin } from "./origin.js";
import { BEAT_MS, OverloadMeter } from "./overload-meter.js";

const BEATS_PER_SWEEP = 2;

/** The origin's sockets in one process. */
export class OriginServer {
  private readonly context: OriginContext;
  private readonly buffer = Buffer.allocUnsafeSlow(64 * 1024);
  private listeners = 0;

  /** With a `ringHost`, its ring serves the connections that have no TLS. */
  constructor(
    plan: Plan,
    origin: Origin,
    private readonly ringHost: RingHost | null,
    onDescriptorsGone: () => void,
  ) {
    const meter = new OverloadMeter(descriptorLimit(), onDescriptorsGone);
    this.context = { origin, delays: new Delays(), meter, connections: new Set() };
    const hasTimeouts = plan.servers.some(({ idleSeconds, lifetime }) => idleSeconds !== null || lifetime);
    let beats = 0;
    setInterval(() => {
      meter.beat(ringHost?.loop.spareMicros ?? 0);
      if (hasTimeouts && ++beats % BEATS_PER_SWEEP === 0) this.closeOverdue();
    }, BEAT_MS).unref();
  }

  /** Takes over a server that is already bound. */
  async listen(bound: Server, tls: TlsOptions | null): Promise<void> {
    const { buffer, ringHost } = this;
    this.listeners++;
    if (ringHost && !tls && descriptorOf(bound) >= 0) {
      new RingListener(ringHost, descriptorOf(bound), (socket) => this.admit(socket));
      return void bound.close();
    }
    const accept = (socket: Socket): void => {
      const connection = this.admitNet(socket);
      socket.on("data", (data: Buffer) => connection.receive(data, data.length));
    };
    const server = tls
      ? createTlsServer({ ...tls, noDelay: true }, accept)
      : createServer({ noDelay: true }, accept);
    await once(server.listen(bound, BACKLOG), "listening");
    if (tls) return;
    acceptInto(server, buffer, (socket) => {
      const connection = this.admitNet(socket);
      return (length) => connection.receive(buffer, length);
    });
  }

  private admitNet(socket: Socket): OriginConnection {
    const connection = this.admit(new NetServedSocket(socket));
    socket.on("close", () => connection.closed());
    return connection;
  }

  private admit(socket: ServedSocket): OriginConnection {
    const { connections, meter } = this.context;
    const connection = new OriginConnection(socket, this.context);
    connections.add(connection);
    meter.countSockets(connections.size + this.listeners);
    return connection;
  }

  private closeOverdue(): void {
    const now = Date.now();
    for (const { closeAt, socket } of this.context.connections) if (closeAt <= now) socket.close();
  }
}
