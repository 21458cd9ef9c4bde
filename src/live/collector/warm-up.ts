import { createServer } from "node:http";
import { formatAddress } from "../../support/address.js";
import { listen } from "../../support/listen.js";
import { urlPartsOf } from "../common/live-request.js";
import type { FetchStore } from "./fetch-store.js";
import { Fetch } from "./fetch.js";
import type { SiteFetcher } from "./site-fetcher.js";

const ROUNDS = 20;

/** Fetches a few times from a server of our own, so that no user's request pays for compiling undici's parser. */
export async function warmUp(siteFetcher: SiteFetcher, store: FetchStore): Promise<void> {
  const server = createServer((_, response) => response.end("warm"));
  const address = await listen(server, { host: "127.0.0.1", port: 0 }, "the Collector", "--collector");
  const request = { ...urlPartsOf(`http://${formatAddress(address)}/`)!, method: "GET", headers: [] };
  for (let round = 0; round < ROUNDS; round++) {
    const fetch = new Fetch(request, store, () => {});
    siteFetcher.send(fetch, null);
    await new Promise<void>((resolve) => fetch.when("ended", resolve));
  }
  server.close();
}
