import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { machineMicros } from "../../runtime/timing/clock.js";
import { RecentMap } from "../../support/recent-map.js";

const MOST_HOSTS = 50_000;

export type Resolve = (hostname: string) => Promise<LookupAddress[]>;

/** One lookup of a host: what it found, and what it cost. */
export class DnsLookup {
  /** By proxy: when it first needed this host. */
  private readonly firstAsked: number[] = [];

  constructor(
    readonly addresses: LookupAddress[],
    private readonly micros: number,
  ) {}

  /** When a proxy that asks at `time` would have the address, had it looked the name up itself, once. */
  knownAt(proxy: number, time: number): number {
    const first = (this.firstAsked[proxy] = Math.min(this.firstAsked[proxy] ?? time, time));
    return Math.max(time, first + this.micros);
  }
}

/** Looks each host up once. A failure is not remembered, so every request for such a host pays for it. */
export class DnsCache {
  private readonly lookups = new RecentMap<DnsLookup | Promise<DnsLookup>>(MOST_HOSTS);

  constructor(private readonly resolve: Resolve = (hostname) => lookup(hostname, { all: true })) {}

  find(hostname: string): DnsLookup | Promise<DnsLookup> {
    const family = isIP(hostname);
    if (family !== 0) return new DnsLookup([{ address: hostname, family }], 0);
    return this.lookups.get(hostname) ?? this.lookups.set(hostname, this.lookUp(hostname));
  }

  /** For a host that is no longer at the addresses found. */
  forget(hostname: string): void {
    this.lookups.delete(hostname);
  }

  private async lookUp(hostname: string): Promise<DnsLookup> {
    const began = machineMicros();
    const addresses = await this.resolve(hostname);
    return this.lookups.set(hostname, new DnsLookup(addresses, machineMicros() - began));
  }
}
