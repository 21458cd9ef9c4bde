import { isIP } from "node:net";
import { networkInterfaces } from "node:os";
import { UserError } from "./user-error.js";

/** A host and port. An IPv6 host has no brackets. */
export interface Address {
  host: string;
  port: number;
}

/** Reads `HOST:PORT`, `[IPV6]:PORT`, or `:PORT` or `PORT` for loopback. `place` names the flag in errors. */
export function parseAddress(text: string, place: string): Address {
  const match = /^(?:(?:\[([\da-fA-F:.]+)\]|([\w.-]*)):)?(\d{1,5})$/.exec(text.trim());
  if (!match || Number(match[3]) > 65535 || (match[1] !== undefined && isIP(match[1]) !== 6)) {
    throw new UserError(
      `${place}: "${text}" is not an address`,
      "write HOST:PORT with a port up to 65535, such as 127.0.0.1:3128 or [::1]:3128",
    );
  }
  return { host: match[1] ?? (match[2] || "127.0.0.1"), port: Number(match[3]) };
}

export function formatHost(host: string): string {
  return host.includes(":") ? `[${host}]` : host;
}

export function formatAddress({ host, port }: Address): string {
  return `${formatHost(host)}:${port}`;
}

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

/** Whether `host` is an address of this machine. Names other than localhost are not looked up. */
export function isLocal(host: string): boolean {
  if (isLoopback(host)) return true;
  return Object.values(networkInterfaces()).some((list) => list?.some(({ address }) => address === host));
}
