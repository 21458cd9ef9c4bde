import { addressOf, regionOf, type Kernel, type Memory } from "./kernel.js";

const IPV4 = { family: 2, bytes: 16, hostAt: 4 };
const IPV6 = { family: 10, bytes: 28, hostAt: 8 };
const SLOT_BYTES = 32;
const PAGE_BYTES = 64 * 1024;

/** A struct sockaddr_in or sockaddr_in6. */
export interface SocketAddress extends Memory {
  family: number;
}

/** Addresses as the kernel reads them. Each is written once and never changed, so any operation may point at it. */
export class SocketAddresses {
  private readonly byPort = new Map<number, Map<string, SocketAddress | null>>();
  private page: Memory | null = null;
  private used = 0;

  constructor(private readonly kernel: Kernel) {}

  /** Null if `host` is not an IP address. */
  of(host: string, port: number): SocketAddress | null {
    let byHost = this.byPort.get(port);
    if (!byHost) this.byPort.set(port, (byHost = new Map()));
    let address = byHost.get(host);
    if (address === undefined) byHost.set(host, (address = this.write(host, port)));
    return address;
  }

  private write(host: string, port: number): SocketAddress | null {
    const { family, bytes, hostAt } = host.includes(":") ? IPV6 : IPV4;
    if (this.used % PAGE_BYTES === 0) this.page = this.kernel.map(PAGE_BYTES);
    const slot = regionOf(this.page!, this.used % PAGE_BYTES, bytes);
    this.used += SLOT_BYTES;
    slot.bytes.writeUInt16LE(family, 0);
    slot.bytes.writeUInt16BE(port, 2);
    return this.kernel.c.parseAddress(family, host, addressOf(slot) + hostAt) === 1
      ? { ...slot, family }
      : null;
  }
}
