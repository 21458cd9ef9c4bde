import type { RobotPlan } from "../../plan/plan.js";
import type { Connection } from "../transport/transport.js";
import type { Fleet } from "./fleet.js";
import { authorizationLine, Persona } from "./persona.js";
import { Pool, type Dialer, type Link } from "./pool.js";

export class Robot implements Dialer {
  readonly plan: RobotPlan;
  readonly persona: Persona;
  readonly pool: Pool;
  private readonly address: string | undefined;
  private links = 0;

  constructor(
    readonly fleet: Fleet,
    private readonly kind: number,
    private readonly number: number,
  ) {
    const { plan, routing } = fleet.setup;
    const meetsCookies = plan.servers.some(({ cookies }) => cookies !== null);
    this.plan = plan.robots[kind]!;
    this.persona = new Persona(
      this.plan,
      number,
      routing.targets[fleet.target]!.credentials,
      meetsCookies,
      fleet.delays,
    );
    this.pool = new Pool(this.plan.connectionLimit ?? Infinity, this);
    this.address = fleet.sources.ownAddress(kind, number);
  }

  drawUses(): number {
    const { fleet } = this;
    return Math.max(1, Math.floor(fleet.uses[this.kind]!(fleet.random, fleet.connectionsMade++)));
  }

  open(link: Link): Connection {
    const { fleet, persona } = this;
    const { route } = link;
    const dialing = fleet.router.dialingOf(
      route,
      this.kind,
      this.number,
      route.tunnel ? authorizationLine(persona.credentials) : "",
    );
    dialing.localAddress = fleet.sources.choose(this.address, dialing.address.host, fleet.openConnections++);
    if (dialing.tls || dialing.tunnel) {
      dialing.onHandshake = (micros, resumed) => fleet.events.handshakeDone(fleet.target, micros, resumed);
    }
    if (this.plan.idleSeconds !== null && this.links++ === 0) fleet.expiring.add(this);
    fleet.events.connectionOpened(fleet.target);
    return fleet.transport.connect(dialing, link, persona.modem);
  }

  closed(): void {
    this.fleet.openConnections--;
    if (this.plan.idleSeconds !== null && --this.links === 0) this.fleet.expiring.delete(this);
  }
}
