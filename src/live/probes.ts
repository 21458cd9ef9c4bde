import type { IncomingMessage, ServerResponse } from "node:http";
import { formatAddress, type Address } from "../support/address.js";
import type { Call } from "./call.js";
import { placeOf, type Place } from "./live-request.js";
import type { ProxyClient } from "./proxy-client.js";

const PROBE_PATH = "/.polyrun-probe/";
const PROBE_MS = 3000;

/** Where a probe may turn up: on the Collector's port for some proxy, or at the decoy. */
type Door = number | "decoy";

/** Harmless requests that show which way a proxy sends things. They name a decoy of ours as their origin. */
export class Probes {
  decoy: Place | null = null;
  private readonly open = new Map<string, { status: number; doors: Door[] }>();

  constructor(private readonly newId: () => string) {}

  /** Answers a request if it is a probe, and says whether it was. */
  catch(door: Door, incoming: IncomingMessage, response: ServerResponse): boolean {
    const id = incoming.url!.split(PROBE_PATH)[1];
    if (id === undefined) return false;
    const probe = this.open.get(id);
    probe?.doors.push(door);
    incoming.resume();
    response.writeHead(probe?.status ?? 404, { "Cache-Control": "no-store", "X-Xact": id }).end("probe\n");
    return true;
  }

  /** `status` is what the probe is to be answered with. */
  async send(
    client: ProxyClient,
    method: string,
    status = 200,
    to = this.decoy!,
  ): Promise<{ doors: Door[]; call: Call }> {
    const id = this.newId();
    const doors: Door[] = [];
    this.open.set(id, { status, doors });
    const body = method === "POST" ? Buffer.from("probe") : null;
    const call = await new Promise<Call>((resolve) => {
      const sent = client.send({ ...to, path: PROBE_PATH + id, method, headers: [], body }, id, resolve);
      setTimeout(() => sent.giveUp("timeout", `no reply in ${PROBE_MS / 1000} s`), PROBE_MS);
    });
    this.open.delete(id);
    return { doors, call };
  }

  placeDecoy(address: Address): void {
    this.decoy = placeOf(`http://${formatAddress(address)}/`);
  }
}
