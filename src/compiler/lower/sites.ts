import { CompileError } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import type { Site, Weighted } from "../../plan/plan.js";
import { formatAddress, type Address } from "../../support/address.js";
import { suggest } from "../../support/suggest.js";
import type { AddressValue } from "../evaluate/values.js";
import { endpoints } from "./agents.js";
import { type Fields, normalized } from "./fields.js";

const HTTP_PORT = 80;

/** The origins that robots name, each traced to the kind of server behind it. */
export class SiteList {
  readonly sites: Site[] = [];
  /** Set once a name leads to more than one kind of server. */
  mixedAt: Span | null = null;
  /** By origin: its site, or one for each of its server's hosts. */
  private readonly positions = new Map<string, number[]>();
  /** By server. */
  private readonly hosts: string[][] = [];
  private readonly allHosts = new Set<string>();
  /** By server with hosts: the position of the first one's site. */
  private readonly firstSites = new Map<number, number>();
  private readonly servers = new Map<string, number>();
  private readonly names = new Map<string, { addresses: AddressValue[]; span: Span }>();

  addServer(server: Fields<"Server">, index: number): void {
    const hosts = server.strings("hosts").map((host) => host.toLowerCase());
    const twice = hosts.find((host) => this.allHosts.size === this.allHosts.add(host).size);
    if (twice !== undefined) {
      const help = "list each host once, and in one server";
      throw server.mistake("hosts", `the host "${twice}" is listed twice`, help, "conflict");
    }
    this.hosts[index] = hosts;
    for (const key of endpoints(server, "addresses").map(formatAddress)) {
      if (this.servers.has(key)) {
        throw server.mistake(
          "addresses",
          `two servers have the address '${key}'`,
          "give each its own address or port",
          "bad-address",
        );
      }
      this.servers.set(key, index);
    }
  }

  addMap(map: Fields<"AddrMap">): void {
    const [names, addresses] = [map.addresses("names"), map.addresses("addresses")];
    names.forEach(({ host, port }, at) => {
      const own = names.length === 1 ? addresses : [addresses[at % addresses.length]!];
      const key = formatAddress({ host, port: port ?? own[0]!.port ?? HTTP_PORT });
      const entry = this.names.get(key) ?? { addresses: [], span: map.span("addresses") };
      for (const address of own) entry.addresses.push(address);
      this.names.set(key, entry);
      if (port === null) this.names.set(host, entry);
    });
  }

  /** A robot's origins, as positions in `sites`. */
  origins(robot: Fields<"Robot">): Weighted<number>[] {
    const span = robot.span("origins");
    const seen = new Set<string>();
    const positions = (origin: AddressValue): number[] => {
      const port = origin.port ?? this.names.get(origin.host)?.addresses[0]!.port ?? HTTP_PORT;
      const key = formatAddress({ host: origin.host, port });
      const own = this.positions.get(key) ?? this.add(this.trace({ host: origin.host, port }, span));
      this.positions.set(key, own);
      if (seen.has(key))
        throw new CompileError(
          "bad-address",
          `'${key}' is in origins twice`,
          "list it once, with a weight",
          span,
        );
      seen.add(key);
      return own;
    };
    const origins = robot.choices("origins", positions, true);
    const shares = origins.flatMap(({ value, weight }) =>
      value.map((site) => ({ value: site, weight: weight / value.length })),
    );
    return this.allHosts.size > 0 ? normalized(shares) : shares;
  }

  /** A host is one site, at however many addresses its server listens. */
  private add(origin: Omit<Site, "virtualHost">): number[] {
    const hosts = this.hosts[origin.server]!;
    if (hosts.length === 0) return [this.sites.push({ ...origin, virtualHost: null }) - 1];
    if (!this.firstSites.has(origin.server)) {
      this.firstSites.set(origin.server, this.sites.length);
      for (const virtualHost of hosts) this.sites.push({ ...origin, virtualHost });
    }
    return hosts.map((_, at) => this.firstSites.get(origin.server)! + at);
  }

  private trace(origin: Address, span: Span): Omit<Site, "virtualHost"> {
    const name = this.names.get(formatAddress(origin));
    if (!name) return { ...origin, server: this.serverAt(origin, span), addresses: [] };
    const all = name.addresses.map(({ host, port }) => ({ host, port: port ?? origin.port }));
    const addresses = [...new Map(all.map((address) => [formatAddress(address), address])).values()];
    const kinds = addresses.map((address) => this.serverAt(address, name.span));
    if (kinds.some((kind) => kind !== kinds[0])) this.mixedAt ??= name.span;
    return { ...origin, server: kinds[0]!, addresses: addresses.filter((_, at) => kinds[at] === kinds[0]) };
  }

  private serverAt({ host, port }: Address, span: Span): number {
    const keys = [host, "0.0.0.0", "::"].map((candidate) => formatAddress({ host: candidate, port }));
    const server = keys.map((key) => this.servers.get(key)).find((index) => index !== undefined);
    if (server !== undefined) return server;
    const known = [...this.servers.keys(), ...this.names.keys()].slice(0, 1000);
    const general = "use a Server's addresses, or names from an AddrMap that is passed to use()";
    const guess = suggest(keys[0]!, known);
    throw new CompileError(
      "bad-address",
      `no server in use has the address '${keys[0]}'`,
      guess ? { ...guess, text: `${guess.text} Otherwise ${general}` } : general,
      span,
    );
  }
}
