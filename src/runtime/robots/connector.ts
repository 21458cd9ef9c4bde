import { samplerOf, type Sampler } from "../../model/sampling.js";
import { Random, mix } from "../../support/random.js";
import type { WorkerSetup } from "../config/worker-setup.js";
import type { Connection, Transport } from "../transport/transport.js";
import type { PooledConnection } from "./connection-pool.js";
import { authorizationLine, type RobotProfile } from "./robot-profile.js";
import { Router, type Route } from "./router.js";
import { SourceAddresses } from "./source-addresses.js";

export interface ConnectionEvents {
  connectionOpened(target: number): void;
  handshakeDone(target: number, micros: number, resumed: boolean): void;
}

/** Opens the connections of a worker's robots to one target, and counts them. */
export class Connector {
  openConnections = 0;
  readonly router: Router;
  private readonly sources: SourceAddresses;
  private readonly random: Random;
  /** By kind of robot. */
  private readonly uses: Sampler[];
  private connectionsMade = 0;

  constructor(
    private readonly target: number,
    { plan, routing, client, share, seed }: WorkerSetup,
    private readonly transport: Transport,
    private readonly events: ConnectionEvents,
  ) {
    this.router = new Router(plan, routing, routing.targets[target]!, client);
    this.sources = new SourceAddresses(
      client.sources,
      routing.usesOwnAddresses ? plan.robots : null,
      share.workers,
    );
    this.random = new Random(mix(seed, share.worker), 0xc011);
    this.uses = plan.robots.map(({ connectionUses }) => samplerOf(connectionUses));
  }

  /** A robot's address in the workload, if it is worth binding to. */
  addressOf(kind: number, robot: number): string | undefined {
    return this.sources.ownAddress(kind, robot);
  }

  /** How many requests a new connection may carry in its life. */
  drawUses(kind: number): number {
    return Math.max(1, Math.floor(this.uses[kind]!(this.random, this.connectionsMade++)));
  }

  open(
    link: PooledConnection,
    kind: number,
    robot: number,
    ownAddress: string | undefined,
    profile: RobotProfile,
  ): Connection {
    const { target, events } = this;
    const { route } = link;
    const dialing = this.router.dialingOf(
      route,
      kind,
      robot,
      route.tunnel ? authorizationLine(profile.credentials) : "",
    );
    dialing.localAddress = this.sources.choose(ownAddress, dialing.address.host, this.openConnections++);
    if (dialing.tls || dialing.tunnel)
      dialing.onHandshake = (micros, resumed) => events.handshakeDone(target, micros, resumed);
    events.connectionOpened(target);
    return this.transport.connect(dialing, link, profile.limiter);
  }

  closed(): void {
    this.openConnections--;
  }

  /** Call when a connection found no source port. Says whether another try may find one. */
  mayFindPort(route: Route): boolean {
    return this.sources.relieve(route.addresses[0]!.host);
  }
}
