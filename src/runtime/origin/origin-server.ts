import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import type { Plan } from "../../plan/plan.js";
import { BACKLOG } from "../../support/listen.js";
import { descriptorLimit } from "../system/limits.js";
import { Delays } from "../timing/delays.js";
import type { RingHost } from "../uring/ring-host.js";
import { RingListener } from "../uring/ring-listener.js";
import { NetServedSocket, type ServedSocket } from "../wire/served-socket.js";
import { OriginConnection, type OriginContext } from "./origin-connection.js";
import type { Origin } from "./origin.js";
import { BEAT_MS, OverloadMeter } from "./overload-meter.js";

/** A workload's timeouts must be exact. Without any, only silent peers are looked for. */
const BEATS_PER_SWEEP = { withTimeouts: 2, without: 100 };

/** The origin's sockets in one process. */
export class OriginServer {
  private readonly context: Omit<OriginContext, "secureContext">;
  private listeners = 0;

  /** With a `ringHost`, its ring serves the connections. */
  constructor(
    plan: Plan,
    origin: Origin,
    private readonly ringHost: RingHost | null,
    onDescriptorsGone: () => void,
    onDroppedTls = (): void => {},
  ) {
    const meter = new OverloadMeter(descriptorLimit(), onDescriptorsGone);
    this.context = { origin, delays: new Delays(), meter, connections: new Set(), onDroppedTls };
    const hasTimeouts = plan.servers.some(({ idleSeconds, lifetime }) => idleSeconds !== null || lifetime);
    const beatsPerSweep = BEATS_PER_SWEEP[hasTimeouts ? "withTimeouts" : "without"];
    let beats = 0;
    setInterval(() => {
      meter.beat(ringHost?.loop.spareMicros ?? 0);
      if (++beats % beatsPerSweep === 0) this.closeOverdue();
    }, BEAT_MS).unref();
  }

  /** Takes over a server that is already bound. */
  async listen(bound: Server, secureContext: OriginContext["secureContext"]): Promise<void> {
    const context = { ...this.context, secureContext };
    const { ringHost } = this;
    this.listeners++;
    if (ringHost) {
      // Node has no public way to a server's descriptor.
      const { fd } = (bound as Server & { _handle: { fd: number } })._handle;
      new RingListener(ringHost, fd, (socket) => this.admit(socket, context));
      return void bound.close();
    }
    const accept = (socket: Socket): void => {
      const connection = this.admit(new NetServedSocket(socket), context);
      socket.on("data", (data: Buffer) => connection.receive(data, data.length));
      socket.on("close", () => connection.closed());
    };
    await once(createServer({ noDelay: true }, accept).listen(bound, BACKLOG), "listening");
  }

  private admit(socket: ServedSocket, context: OriginContext): OriginConnection {
    const { connections, meter } = context;
    const connection = new OriginConnection(socket, context);
    connections.add(connection);
    meter.countSockets(connections.size + this.listeners);
    return connection;
  }

  private closeOverdue(): void {
    const now = Date.now();
    for (const connection of this.context.connections) if (connection.closeAt <= now) connection.expire();
  }
}
