import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { Head } from "../../http/head.js";
import type { Header, Plan } from "../../plan/plan.js";
import { formatAddress } from "../../support/address.js";
import { Interrupted } from "../../support/interruption.js";
import type { Target } from "../config/run-settings.js";
import { nodeCount } from "../config/targets.js";
import type { SendingSetup } from "../config/worker-setup.js";
import { userAgentFor } from "../origin/counts.js";
import { PROBE_PATH } from "../origin/protocol.js";
import { customHeaders } from "../../model/requests/visitors.js";
import { authorizationLine } from "../robots/robot-profile.js";
import { Router, type Route } from "../robots/router.js";
import { siteNamesFor, type SiteNames } from "../robots/site-names.js";
import { SourceAddresses } from "../robots/source-addresses.js";
import type { Dialing } from "../transport/dial.js";
import type { Failure } from "../transport/failures.js";
import type { Transport, WireRequest } from "../transport/transport.js";
import { loadTransport } from "../transport/transports.js";

export const PROBE_TIMEOUT_MS = 5000;
/** Enough of a body to tell who answered. */
export const SHORT_BODY_BYTES = 4096;

export interface ProbeAnswer {
  head: Head | null;
  body: string;
  failure: { code: Failure; detail: string } | null;
}

type ProbeChanges = { host?: string | null; lines?: string; method?: string; from?: string };

export function randomName(): string {
  return randomBytes(4).toString("hex");
}

/** A kind of robot, and a node's place among those that it uses. */
type NodeUser = { kind: number; choice: number };

/** One of a workload's http_proxies may serve only some of the robots, and refuse the others. */
function firstUserOf({ robots }: Plan, { address, nodes }: Target, node: number): NodeUser {
  if (address || !nodes) return { kind: 0, choice: node };
  const places = robots.map(({ proxies }) => proxies.map(formatAddress).indexOf(formatAddress(nodes[node]!)));
  const kind = places.findIndex((place) => place >= 0);
  return { kind, choice: places[kind]! };
}

/** Sends single requests to the origin through one target, as its first robot would, but outside the figures. */
export class ProbeClient {
  /** The first robot's first site. */
  readonly site: number;
  readonly userAgent: string;
  readonly credentials: string | null;
  names: SiteNames;
  private readonly user: NodeUser;
  private readonly router: Router;
  private readonly custom: Header[];

  private constructor(
    readonly setup: SendingSetup,
    readonly target: Target,
    private readonly transport: Transport,
    private readonly signal: AbortSignal | null,
    node: number,
  ) {
    const { plan, routing, client } = setup;
    this.user = firstUserOf(plan, target, node);
    this.site = plan.robots[this.user.kind]?.origins[0]?.value ?? 0;
    this.userAgent = userAgentFor(Math.max(0, routing.targets.indexOf(target)));
    this.credentials = plan.robots[this.user.kind]?.credentials[0] ?? target.credentials;
    this.router = new Router(setup, target);
    this.names = this.router.names;
    this.custom = customHeaders(plan.robots[this.user.kind]?.headers ?? [], client.headers).filter(
      ({ chance }) => chance === 1,
    );
  }

  /** After `signal`, every request is given up and rejects as Interrupted. */
  static async create(
    setup: SendingSetup,
    target: Target,
    signal: AbortSignal | null = null,
    node = 0,
  ): Promise<ProbeClient> {
    // Each open request listens for it, and many may be open at once.
    if (signal) setMaxListeners(0, signal);
    return new ProbeClient(setup, target, await loadTransport(target, setup.client), signal, node);
  }

  /** One for each node of a cluster, or else one in all. */
  static forEachNode(
    setup: SendingSetup,
    target: Target,
    signal: AbortSignal | null,
  ): Promise<ProbeClient[]> {
    const create = (_: unknown, node: number): Promise<ProbeClient> =>
      this.create(setup, target, signal, node);
    return Promise.all(Array.from({ length: nodeCount(target) }, create));
  }

  routeTo(site: number): Route {
    return this.router.routeOf(this.user.kind, this.user.choice, site);
  }

  /** The address that the first robot connects from; undefined if the system chooses it. */
  robotSource(): string | undefined {
    const sources = new SourceAddresses(this.setup, 1);
    const { kind, choice } = this.user;
    const count = this.setup.plan.robots[kind]?.count;
    const own = count ? sources.ownAddress(kind, choice % count) : undefined;
    return sources.choose(own, this.routeTo(this.site).addresses[0]!.host, 0);
  }

  /** From now on, no client of the run sends this target the workload's names. */
  withholdNames(): void {
    (this.setup.routing.hostFollowers ??= []).push(this.target.name);
    this.names = siteNamesFor(this.setup, this.target);
  }

  hostOf(site: number): string {
    return this.custom.find(({ name }) => /^host$/i.test(name))?.value ?? this.names.hosts[site]!;
  }

  /** Asks the origin who it is, at a URL that no cache can have. */
  greet(more: ProbeChanges): Promise<ProbeAnswer> {
    return this.get(this.site, (id) => PROBE_PATH + id, SHORT_BODY_BYTES, more);
  }

  /** `pathOf` is given the request's id. Reading stops after `mostBytes` of the body. `more` changes the headers. */
  get(
    site: number,
    pathOf: (id: string) => string,
    mostBytes: number,
    more: ProbeChanges = {},
  ): Promise<ProbeAnswer> {
    const route = this.routeTo(site);
    const dialing = this.router.dialingOf(route, this.user.kind, 0, this.authorizationFor(route));
    return this.ask({ ...dialing, localAddress: more.from }, this.requestFor(site, pathOf, more), mostBytes);
  }

  private authorizationFor({ isProxy }: Route): string {
    return isProxy ? authorizationLine(this.credentials) : "";
  }

  requestFor(site: number, pathOf: (id: string) => string, more: ProbeChanges): WireRequest {
    const route = this.routeTo(site);
    const authorization = this.authorizationFor(route);
    const host = more.host ?? this.hostOf(site);
    // The answer is read as it comes, so it must not be compressed.
    const lines = this.custom
      .filter(({ name }) => !/^(host|accept-encoding|cookie)$/i.test(name))
      .map(({ name, value }) => `${name}: ${value}\r\n`);
    const cookies = this.custom.filter(({ name }) => /^cookie$/i.test(name)).map(({ value }) => value);
    if (cookies.length > 0) lines.push(`Cookie: ${cookies.join("; ")}\r\n`);
    const absolute = route.isProxy && !route.tunnel;
    const id = `${randomName()}.0`;
    const userAgent = /^user-agent:/im.test(more.lines ?? "") ? "" : `User-Agent: ${this.userAgent}\r\n`;
    return {
      method: more.method ?? "GET",
      target: `${absolute ? `http://${this.names.authorities[site]}` : ""}${pathOf(id)}`,
      version: "1.1",
      headers: `Host: ${host}\r\n${userAgent}X-Xact: ${id}\r\n${absolute ? authorization : ""}${lines.join("")}${more.lines ?? ""}`,
      body: null,
      cutAfter: null,
    };
  }

  private ask(dialing: Dialing, request: WireRequest, mostBytes: number): Promise<ProbeAnswer> {
    const { transport, signal } = this;
    return new Promise((resolve, reject) => {
      if (signal?.aborted) return reject(new Interrupted());
      const answer: ProbeAnswer = { head: null, body: "", failure: null };
      const connection = transport.connect(dialing, { onIdleClose: () => {}, onGoingAway: () => {} }, null);
      let connected = false;
      const end = (code?: Failure, detail = ""): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", giveUp);
        connection.close();
        resolve({ ...answer, failure: code ? { code, detail } : null });
      };
      const giveUp = (): void => {
        reject(new Interrupted());
        end();
      };
      signal?.addEventListener("abort", giveUp);
      const timer = setTimeout(
        () => end(connected ? "timeout" : "connect-timeout", `${PROBE_TIMEOUT_MS / 1000} s`),
        PROBE_TIMEOUT_MS,
      );
      connection.send(request, true, {
        onConnected: () => (connected = true),
        onHead: ({ text }) => (answer.head = new Head()).load(text),
        onBody: (data, start, stop) =>
          (answer.body += data.toString("latin1", start, stop)).length > mostBytes && end(),
        onEnd: () => end(),
        onFailure: (code, detail) => end(code, detail),
      });
    });
  }
}
