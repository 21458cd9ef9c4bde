import type { IncomingMessage, ServerResponse } from "node:http";
import { Readable, type Duplex } from "node:stream";
import { isSafe } from "../../http/methods.js";
import { openTunnel, refuseTunnel } from "../../http/proxy-replies.js";
import { headerValue } from "../../http/raw-headers.js";
import { machineMicros } from "../../runtime/timing/clock.js";
import type { Delays } from "../../runtime/timing/delays.js";
import { parseAddress, type Address } from "../../support/address.js";
import { errorMessage } from "../../support/user-error.js";
import type { Fetch } from "../collector/fetch.js";
import { PacedReply } from "../collector/paced-reply.js";
import { LARGEST_UPLOAD, urlPartsOf, readRequest, refuse, type LiveRequest } from "../common/live-request.js";
import { MirroredRequest, type LiveContext } from "./mirrored-request.js";

/** The request bodies of open requests may take this much memory together. Past it, uploads pass untested. */
const MOST_UPLOAD_BYTES = 8 * LARGEST_UPLOAD;

/** An ordinary proxy to its clients. They get the reference's reply as it comes, whatever the tested proxies do. */
export class Multiplier {
  /** `extra` is headers to add to every request. */
  constructor(
    private readonly context: LiveContext,
    private readonly timer: Delays,
    private readonly extra: string[],
  ) {}

  receive(incoming: IncomingMessage, response: ServerResponse): void {
    const urlParts = urlPartsOf(incoming.url!);
    if (!urlParts) {
      return refuse(
        response,
        400,
        "this address is a proxy, not a site. Set it as the client's HTTP proxy, as with curl -x",
      );
    }
    readRequest(incoming, urlParts, LARGEST_UPLOAD, (request, whole) => {
      request.headers.push(...this.extra);
      if (!whole || !this.hasRoomFor(request))
        return this.passUpload(request, whole ? null : incoming, response);
      if (!isSafe(request.method) && !this.context.sendWrites) {
        // A proxy's rule could take its copy to the real site, which would then carry it out twice.
        this.context.counts.untested.unsafeMethods++;
        return this.pass(request, request.body, response);
      }
      const mirrored = new MirroredRequest(this.context, request, machineMicros());
      response.once("close", () => mirrored.abandon());
      this.relay(mirrored.fetch, response);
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
    this.context.counts.untested.tunnels++;
    openTunnel(client, address, early, (error) =>
      refuseTunnel(client, 502, `polyrun compare: ${errorMessage(error)}`),
    );
  }

  private hasRoomFor({ body }: LiveRequest): boolean {
    if (!body?.length) return true;
    let held = body.length;
    for (const { request } of this.context.open) held += request.body?.length ?? 0;
    return held <= MOST_UPLOAD_BYTES;
  }

  /** `rest` holds what is still to come of the body. */
  private passUpload(request: LiveRequest, rest: IncomingMessage | null, response: ServerResponse): void {
    this.context.counts.untested.largeUploads++;
    const length = rest ? headerValue(rest.rawHeaders, "content-length") : String(request.body!.length);
    if (length !== undefined) request.headers.push("Content-Length", length);
    async function* body(): AsyncGenerator<Buffer> {
      yield request.body!;
      if (rest) yield* rest.iterator({ destroyOnReturn: false });
    }
    this.pass(request, Readable.from(body(), { objectMode: false }), response);
  }

  /** Only the site gets the request, and it is in no figure. */
  private pass(request: LiveRequest, body: Buffer | Readable | null, response: ServerResponse): void {
    const fetch = this.context.collector.fetchAlone(request, body);
    fetch.addConsumer(response);
    this.relay(fetch, response);
  }

  private relay(fetch: Fetch, response: ServerResponse): void {
    fetch.when("head", () => {
      new PacedReply(response, this.timer, {
        head: fetch.head!,
        headAt: fetch.headAt,
        body: fetch,
        setsPace: true,
      });
    });
  }
}
