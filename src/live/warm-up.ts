import { createServer } from "node:http";
import { formatAddress } from "../support/address.js";
import { listen } from "../support/listen.js";
import { Fetch } from "./collector/fetch.js";
import type { Holdings } from "./collector/holdings.js";
import type { Sites } from "./collector/sites.js";
import { placeOf } from "./live-request.js";

const ROUNDS = 20;

/** Fetches a few times from a server of our own, so that no user's request pays for compiling undici's parser. */
export async function warmUp(sites: Sites, holdings: Holdings): Promise<void> {
  const server = createServer((_, response) => response.end("warm"));
  const address = await listen(server, { host: "127.0.0.1", port: 0 }, "the Collector", "--collector");
  const request = { ...placeOf(`http://${formatAddress(address)}/`)!, method: "GET", headers: [] };
  for (let round = 0; round < ROUNDS; round++) {
    const fetch = new Fetch(request, holdings, () => {});
    sites.send(fetch, null);
    await new Promise<void>((resolve) => fetch.when("ended", resolve));
  }
  server.close();
}
