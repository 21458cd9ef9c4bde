import { once } from "node:events";
import { createServer } from "node:net";
import type { Plan } from "../../plan/plan.js";
import { formatAddress, type Address } from "../../support/address.js";
import { startChild, type Child } from "../../support/child.js";
import { listen } from "../../support/listen.js";
import { certificatesIn } from "../setup/pem.js";
import type { Listener } from "../setup/placement.js";
import { tlsOfListeners, type ListenerTls } from "./origin-tls.js";

export interface RunningOrigin {
  children: Child<unknown>[];
  /** Where a listener really is. Any other address is given back unchanged. */
  bound(address: Address): Address;
  /** What its TLS listeners present, as PEM. */
  certificates: string[];
  stop(): Promise<void>;
}

/** Starts the origin's processes. With `anyPort`, a port that is taken gives way to a free one. */
export async function startOrigin(
  plan: Plan,
  listeners: Listener[],
  processes: number,
  anyPort = false,
): Promise<RunningOrigin> {
  const tls = await tlsOfListeners(plan, listeners);
  const children = await Promise.all(
    Array.from({ length: processes }, () => startChild("origin-process", plan)),
  );
  const stop = async (): Promise<void> => void (await Promise.all(children.map((child) => child.stop())));
  const bound = new Map<string, Address>();
  try {
    for (const [at, { address }] of listeners.entries()) {
      bound.set(formatAddress(address), await handOver(address, tls[at]!, children, anyPort));
    }
  } catch (error) {
    await stop();
    throw error;
  }
  return {
    children,
    bound: (address) => bound.get(formatAddress(address)) ?? address,
    certificates: [...new Set(tls.flatMap((settings) => certificatesIn(settings?.cert ?? "")))],
    stop,
  };
}

async function handOver(
  address: Address,
  tls: ListenerTls | null,
  children: Child<unknown>[],
  anyPort: boolean,
): Promise<Address> {
  const server = createServer((early) => early.destroy());
  const bound = await listen(server, address, "the origin", "--origin").catch((error) => {
    if (!anyPort) throw error;
    return listen(server, { ...address, port: 0 }, "the origin", "--origin");
  });
  for (const child of children) {
    child.process.send({ tls }, server);
    await once(child.process, "message");
  }
  server.close();
  return bound;
}
