import type { WorkloadRequest } from "../../model/requests/workload-request.js";
import type { RobotPlan } from "../../plan/plan.js";
import type { HeaderPolicy } from "../check/header-policy.js";
import type { Connection } from "../transport/transport.js";
import { ConnectionPool, type ConnectionFactory, type PooledConnection } from "./connection-pool.js";
import type { Connector } from "./connector.js";
import type { RequestWriter, WrittenRequest } from "./request-writer.js";
import type { RobotProfile } from "./robot-profile.js";
import type { Route } from "./router.js";

/** What the robots of one kind share, as they are seen by one target. */
export interface RobotContext {
  target: number;
  kind: number;
  plan: RobotPlan;
  connector: Connector;
  writer: RequestWriter;
  headerPolicy: HeaderPolicy;
  /** The robots that have a connection which may time out. */
  expiring: Set<Robot>;
}

/** One simulated client, with its connections to one target. */
export class Robot implements ConnectionFactory {
  readonly target: number;
  readonly plan: RobotPlan;
  readonly pool: ConnectionPool;
  private readonly address: string | undefined;
  private links = 0;

  constructor(
    private readonly context: RobotContext,
    private readonly number: number,
    readonly profile: RobotProfile,
  ) {
    this.target = context.target;
    this.plan = context.plan;
    this.pool = new ConnectionPool(this.plan.connectionLimit ?? Infinity, this);
    this.address = context.connector.addressOf(context.kind, number);
  }

  get headerPolicy(): HeaderPolicy {
    return this.context.headerPolicy;
  }

  routeTo(site: number): Route {
    return this.context.connector.router.routeOf(this.context.kind, this.number, site);
  }

  /** `date` is the origin's, in seconds. */
  write(request: WorkloadRequest, id: string, route: Route, date: number): WrittenRequest {
    return this.context.writer.write(request, id, route, this.profile, date);
  }

  mayFindPort(route: Route): boolean {
    return this.context.connector.mayFindPort(route);
  }

  drawUses(): number {
    return this.context.connector.drawUses(this.context.kind);
  }

  open(link: PooledConnection): Connection {
    const { connector, kind, expiring } = this.context;
    if (this.plan.idleSeconds !== null && this.links++ === 0) expiring.add(this);
    return connector.open(link, kind, this.number, this.address, this.profile);
  }

  closed(): void {
    const { connector, expiring } = this.context;
    connector.closed();
    if (this.plan.idleSeconds !== null && --this.links === 0) expiring.delete(this);
  }
}
