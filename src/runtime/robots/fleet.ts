import type { UrlSpace } from "../../model/objects/url-space.js";
import type { Request } from "../../model/requests/request.js";
import { senderId } from "../../model/requests/xact-id.js";
import { samplerOf, type Sampler } from "../../model/sampling.js";
import { mix, Random } from "../../support/random.js";
import { HeaderPolicy } from "../check/header-policy.js";
import type { LaneSetup } from "../lanes/messages.js";
import { Delays } from "../timing/delays.js";
import type { Transport } from "../transport/transport.js";
import { RequestWriter } from "./request-writer.js";
import { Robot } from "./robot.js";
import { Router } from "./router.js";
import { SourceAddresses } from "./source-addresses.js";

export interface FleetEvents {
  connectionOpened(target: number): void;
  handshakeDone(target: number, micros: number, resumed: boolean): void;
}

/** A lane's robots, as one target sees them. A robot comes into being with its first request. */
export class Fleet {
  readonly router: Router;
  readonly sources: SourceAddresses;
  readonly writers: RequestWriter[];
  readonly headerPolicy: HeaderPolicy;
  /** By phase: what the ids of its requests start with. */
  readonly senderIds: string[];
  readonly delays = new Delays();
  readonly random: Random;
  readonly uses: Sampler[];
  openRequests = 0;
  openConnections = 0;
  connectionsMade = 0;
  /** The pools that have a connection, among the robots whose connections time out. */
  readonly expiring = new Set<Robot>();
  private readonly robots: Map<number, Robot>[];

  constructor(
    readonly target: number,
    readonly setup: LaneSetup,
    space: UrlSpace,
    readonly transport: Transport,
    readonly events: FleetEvents,
  ) {
    const { plan, routing, client, share, seed } = setup;
    this.router = new Router(plan, routing, routing.targets[target]!, client);
    this.sources = new SourceAddresses(
      client.sources,
      routing.usesOwnAddresses ? plan.robots : null,
      share.lanes,
    );
    this.writers = plan.robots.map(
      (robots) => new RequestWriter(space, robots, client.headers, this.router.authorities, target),
    );
    this.headerPolicy = new HeaderPolicy(routing.targets[target]!.mode === "reverse", client.allowedHeaders);
    this.senderIds = plan.phases.map((_, phase) => senderId(setup.runId, plan.phases.length, target, phase));
    this.random = new Random(mix(seed, share.lane), 0xc011);
    this.uses = plan.robots.map(({ connectionUses }) => samplerOf(connectionUses));
    this.robots = plan.robots.map(() => new Map());
  }

  robotOf({ kind, robot: number }: Request): Robot {
    let robot = this.robots[kind]!.get(number);
    if (!robot) this.robots[kind]!.set(number, (robot = new Robot(this, kind, number)));
    return robot;
  }

  endSession(kind: number, robot: number): void {
    this.robots[kind]!.get(robot)?.pool.closeIdle();
  }

  closeIdleConnections(now: number): void {
    for (const { pool, plan } of this.expiring) pool.closeIdle(now - plan.idleSeconds! * 1e6);
  }
}
