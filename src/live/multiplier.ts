import type { IncomingMessage, ServerResponse } from "node:http";
import { connect } from "node:net";
import { Readable, type Duplex } from "node:stream";
import { refuseTunnel, joinTunnel } from "../http/proxy-replies.js";
import { headerValue } from "../http/raw-headers.js";
import { machineMicros } from "../runtime/timing/clock.js";
import { parseAddress, type Address } from "../support/address.js";
import { errorMessage } from "../support/user-error.js";
import type { Timer } from "./alarms.js";
import type { Fetch } from "./collector/fetch.js";
import { Playback } from "./collector/playback.js";
import { LARGEST_UPLOAD, placeOf, readRequest, refuse, type LiveRequest } from "./live-request.js";
import { Trial, type Court } from "./trial.js";

/** The request bodies of open trials may take this much memory together. Past it, uploads pass untested. */
const MOST_UPLOAD_BYTES = 8 * LARGEST_UPLOAD;

/** An ordinary proxy to its clients. They get the reference's reply as it comes, whatever the tested proxies do. */
export class Multiplier {
  /** `extra` is headers to add to every request. */
  constructor(
    private readonly court: Court,
    private readonly timer: Timer,
    private readonly extra: string[],
  ) {}

  receive(incoming: IncomingMessage, response: ServerResponse): void {
    const place = placeOf(incoming.url!);
    if (!place) {
      return refuse(response, 400, "this is a proxy: set it as the client's HTTP proxy, as with curl -x");
    }
    readRequest(incoming, place, LARGEST_UPLOAD, (request, whole) => {
      request.headers.push(...this.extra);
      if (!whole || !this.hasRoomFor(request))
        return this.passUpload(request, whole ? null : incoming, response);
      const trial = new Trial(this.court, request, machineMicros());
      response.once("close", () => trial.abandon());
      this.relay(trial.fetch, response);
    });
  }

  /** What a tunnel carries cannot be seen, so it cannot be multiplied. */
  tunnel({ url = "" }: IncomingMessage, client: Duplex, early: Buffer): void {
    client.on("error", () => client.destroy());
    let address: Address;
    try {
      address = parseAddress(/^.+:\d+$/.test(url) ? url : "", "CONNECT");
    } catch {
      return refuseTunnel(client, 400, "polyrun compare: CONNECT needs HOST:PORT");
    }
    this.court.counts.untested.tunnels++;
    const site = connect({ ...address, noDelay: true, allowHalfOpen: true });
    const refuseClient = (error: Error): void =>
      refuseTunnel(client, 502, `polyrun compare: ${errorMessage(error)}`);
    client.on("close", () => site.destroy());
    site.once("error", refuseClient).once("connect", () => {
      site.off("error", refuseClient).on("error", () => client.destroy());
      joinTunnel(client, site, early);
    });
  }

  private hasRoomFor({ body }: LiveRequest): boolean {
    if (!body?.length) return true;
    let held = body.length;
    for (const { request } of this.court.open) held += request.body?.length ?? 0;
    return held <= MOST_UPLOAD_BYTES;
  }

  /** `rest` holds what is still to come of the body. */
  private passUpload(request: LiveRequest, rest: IncomingMessage | null, response: ServerResponse): void {
    this.court.counts.untested.largeUploads++;
    const length = rest ? headerValue(rest.rawHeaders, "content-length") : String(request.body!.length);
    if (length !== undefined) request.headers.push("Content-Length", length);
    async function* body(): AsyncGenerator<Buffer> {
      yield request.body!;
      if (rest) yield* rest.iterator({ destroyOnReturn: false });
    }
    const fetch = this.court.collector.fetchAlone(request, Readable.from(body(), { objectMode: false }));
    fetch.addTaker(response);
    this.relay(fetch, response);
  }

  private relay(fetch: Fetch, response: ServerResponse): void {
    fetch.when("head", () => {
      new Playback(response, this.timer, {
        head: fetch.head!,
        headAt: fetch.headAt,
        body: fetch,
        leads: true,
      });
    });
  }
}
