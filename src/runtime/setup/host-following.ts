// Finds the reverse proxies that connect to whatever Host names. Such a one would take load to a real site.
import { createServer } from "node:net";
import { formatAddress, isLocal } from "../../support/address.js";
import { listen } from "../../support/listen.js";
import { randomName, type ProbeClient } from "./probe-client.js";

/** Calls `ask` with a port of our own as the host, which shows it also if the proxy has a fallback. */
export async function connectsToHost(
  client: ProbeClient,
  ask: (host: string) => Promise<unknown>,
): Promise<boolean> {
  const { host } = client.setup.routing.sites[client.site]!.addresses[0]!;
  if (!isLocal(host)) return false;
  let followed = false;
  const server = createServer((socket) => (followed = socket.destroy().destroyed));
  const address = await listen(server, { host, port: 0 }, "the probe", "--origin");
  await ask(formatAddress(address)).finally(() => server.close());
  return followed;
}

/** A name that cannot exist (RFC 6761). */
export const impossibleHost = (): string => `polyrun-${randomName()}.invalid`;

/** For a workload's own names. A proxy that merely refuses other names does not count. */
export async function followsHost(client: ProbeClient): Promise<boolean> {
  const statusFor = async (host: string): Promise<number> => (await client.greet({ host })).head?.status ?? 0;
  if (await connectsToHost(client, statusFor)) return true;
  if ((await statusFor(impossibleHost())) < 500) return false;
  // A backend that has just become healthy must not pass for this.
  const byAddress = await statusFor(client.names.authorities[client.site]!);
  return byAddress === 200 && (await statusFor(impossibleHost())) >= 500;
}
