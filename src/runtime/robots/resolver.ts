import { Resolver } from "node:dns/promises";
import type { RobotPlan } from "../../plan/plan.js";
import { formatAddress, type Address } from "../../support/address.js";
import { errorCode } from "../../support/user-error.js";
import type { PlacedSite } from "../config/placement.js";
import { DialError } from "../transport/failures.js";

const DEFAULT_TIMEOUT_SECONDS = 5;

/** Looks sites up at a workload's DNS servers, once for each connection. */
export class SiteResolver {
  private readonly resolver: Resolver;
  private turn = 0;

  constructor(private readonly plan: NonNullable<RobotPlan["dns"]>) {
    const timeout = Math.ceil((plan.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS) * 1000);
    this.resolver = new Resolver({ timeout, tries: 1 });
    this.resolver.setServers(plan.servers.map(formatAddress));
  }

  /** Only an address that the workload maps the name to is used: load never follows DNS elsewhere. */
  async resolve({ host, addresses }: PlacedSite): Promise<Address> {
    const lookup = this.plan.family === 6 ? this.resolver.resolve6(host) : this.resolver.resolve4(host);
    const answers = await lookup.catch((error) => {
      throw new DialError("dns-failed", `${host} did not resolve: ${errorCode(error)}`);
    });
    const mapped = addresses.filter((address) => answers.includes(address.host));
    if (mapped.length > 0) return mapped[this.turn++ % mapped.length]!;
    throw new DialError(
      "dns-failed",
      `${host} resolved to ${answers.join(", ")}, which its AddrMap does not list`,
    );
  }
}
