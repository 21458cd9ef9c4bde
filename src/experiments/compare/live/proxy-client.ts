import { createHash } from "node:crypto";
import { createSecureContext } from "node:tls";
import { endToEnd, without } from "../../../cache/proxy/headers.js";
import { Body } from "../../../model/objects/body.js";
import type { Head } from "../../../runtime/http/head.js";
import { authorizationLine } from "../../../runtime/robots/persona.js";
import { Pool, type Claimant, type Dialer, type Link } from "../../../runtime/robots/pool.js";
import type { Route } from "../../../runtime/robots/router.js";
import type { ClientOptions, Target } from "../../../runtime/setup/run-options.js";
import { machineMicros } from "../../../runtime/timing/clock.js";
import { TlsClient } from "../../../runtime/transport/tls-client.js";
import type {
  Connection,
  Failure,
  ReplySink,
  Transport,
  WireRequest,
} from "../../../runtime/transport/transport.js";
import { Random } from "../../../support/random.js";
import { DIGEST } from "./collector/fetch.js";
import { headerLines, type LiveRequest, type ReplyHead } from "./live-request.js";

/** A proxy's reply, as far as it came. The body is digested as it passes, and never held. */
export interface ProxyReply extends ReplyHead {
  /** The head as it was received, and when. */
  text: string;
  headAt: number;
  bytes: number;
  /** Null until the body is complete. */
  digest: string | null;
}

/** The Multiplier's connections to one tested proxy, on the robots' transport and pool. */
export class ProxyClient implements Dialer {
  readonly pool = new Pool(Infinity, this);
  readonly route: Route;
  openConnections = 0;
  openCalls = 0;
  onConnection = (): void => {};
  private readonly tls: TlsClient | null = null;

  /** Past `mostOpen` requests, a proxy that hangs would take the descriptors that the others need. */
  constructor(
    readonly target: Target,
    private readonly transport: Transport,
    { ca, insecure }: ClientOptions,
    readonly mostOpen: number,
  ) {
    const address = target.address!;
    this.route = {
      addresses: [address],
      isProxy: target.mode === "proxy",
      tlsName: null,
      tunnel: null,
      named: null,
    };
    if (!target.tls) return;
    const context = createSecureContext({ ca: ca.length > 0 ? ca : undefined });
    const settings = { context, verify: !insecure, resumption: 0, sessionCache: 0 };
    this.tls = new TlsClient(address.host, settings, new Random());
  }

  /** The call ends exactly once, and never before this returns. */
  send(request: LiveRequest, id: string, onEnd: (call: Call) => void): Call {
    const { method, origin, host, path, headers, body } = request;
    const { isProxy } = this.route;
    const own = `X-Xact: ${id}\r\n${isProxy ? authorizationLine(this.target.credentials) : ""}`;
    const wire: WireRequest = {
      method,
      target: isProxy ? origin + path : path,
      version: "1.1",
      headers: `Host: ${host}\r\n${headerLines(without(headers, ["x-xact"]))}${own}`,
      body: body && new Body(body.toString("latin1"), 0, body.length),
      cutAfter: null,
    };
    const call = new Call(this, wire, onEnd);
    if (++this.openCalls <= this.mostOpen) this.pool.trySend(call);
    else queueMicrotask(() => call.giveUp("queue-overflow", `${this.mostOpen} requests were already open`));
    return call;
  }

  open(link: Link): Connection {
    this.openConnections++;
    this.onConnection();
    const address = this.target.address!;
    const plain = {
      resolve: null,
      localAddress: undefined,
      nagle: false,
      tunnel: null,
      onHandshake: () => {},
    };
    return this.transport.connect({ ...plain, address, tls: this.tls }, link, null);
  }

  drawUses(): number {
    return Infinity;
  }

  closed(): void {
    this.openConnections--;
  }
}

/** One request to one proxy. Times are on the machine's clock. */
export class Call implements Claimant, ReplySink {
  readonly sentAt = machineMicros();
  endedAt = -1;
  reply: ProxyReply | null = null;
  failure: { code: Failure; detail: string } | null = null;
  retries = 0;
  needsNewConnection = false;
  nextInQueue: Claimant | null = null;
  private link: Link | null = null;
  private readonly hash = createHash(DIGEST);

  constructor(
    private readonly client: ProxyClient,
    readonly wire: WireRequest,
    private readonly onSettled: (call: Call) => void,
  ) {}

  get route(): Route {
    return this.client.route;
  }

  get settled(): boolean {
    return this.endedAt >= 0;
  }

  sendOn(link: Link): void {
    this.link = link;
    link.connection.send(this.wire, false, this);
  }

  onConnected(): void {}

  onHead({ status, text }: Head): void {
    const headers: string[] = [];
    for (const line of text.split("\n").slice(1, -2)) {
      const colon = line.indexOf(":");
      headers.push(line.slice(0, colon), line.slice(colon + 1).trim());
    }
    this.reply = {
      status,
      headers: endToEnd(headers),
      text,
      headAt: machineMicros(),
      bytes: 0,
      digest: null,
    };
  }

  onBody(data: Buffer, start: number, end: number): void {
    this.reply!.bytes += end - start;
    this.hash.update(data.subarray(start, end));
  }

  onEnd(reusable: boolean): void {
    this.reply!.digest = this.hash.digest("base64");
    this.settle(reusable);
  }

  onFailure(code: Failure, detail: string): void {
    if (!this.link!.closeCrossed(code, machineMicros() - this.sentAt)) {
      this.failure = { code, detail };
      return this.settle(false);
    }
    // Even a POST may be sent again: the Collector answers it from the one fetch.
    this.client.pool.release(this.link!, false, 0);
    this.retries++;
    this.needsNewConnection = true;
    this.client.pool.trySend(this);
  }

  giveUp(code: Failure, detail: string): void {
    if (this.settled) return;
    this.failure = { code, detail };
    this.settle(this.link?.connection.cancel(this) ?? false);
  }

  private settle(reusable: boolean): void {
    this.endedAt = machineMicros();
    if (this.link) this.client.pool.release(this.link, reusable, this.endedAt);
    this.client.openCalls--;
    this.onSettled(this);
  }
}
