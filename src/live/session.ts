import type { RequestListener } from "node:http";
import { headerValue } from "../http/raw-headers.js";
import { zeroCounts } from "../results/live-counts.js";
import { HeaderPolicy } from "../runtime/check/header-policy.js";
import { PROXY_WAIT_SECONDS } from "../runtime/config/run-settings.js";
import { descriptorLimit } from "../runtime/system/limits.js";
import { AlarmPacer } from "../runtime/timing/alarm-pacer.js";
import { machineMicros, RunClock } from "../runtime/timing/clock.js";
import { Delays } from "../runtime/timing/delays.js";
import { loadTransport } from "../runtime/transport/transports.js";
import { TICK_MICROS } from "../runtime/worker/messages.js";
import { WorkerHealth } from "../runtime/worker/worker-health.js";
import type { Address } from "../support/address.js";
import { errorMessage, UserError } from "../support/user-error.js";
import { Collector } from "./collector/collector.js";
import { DnsCache } from "./collector/dns-cache.js";
import { FetchStore } from "./collector/fetch.js";
import { HealthChecks } from "./collector/health-checks.js";
import { SiteFetcher } from "./collector/site-fetcher.js";
import { refuse, rootAt } from "./common/live-request.js";
import { DeliveryLog } from "./judging/delivery-log.js";
import { ReplySources } from "./judging/reply-sources.js";
import { SiteVersions } from "./judging/site-versions.js";
import { Listeners } from "./listeners.js";
import type { FromMultiplier, LiveSetup } from "./messages.js";
import { LiveRecorder } from "./multiplier/live-recorder.js";
import { MirroredRequest, type LiveContext } from "./multiplier/mirrored-request.js";
import { Multiplier } from "./multiplier/multiplier.js";
import { ProxyClient } from "./proxies/proxy-client.js";
import { Probes, RouteCheck } from "./proxies/route-check.js";
import { LiveReplay } from "./replay.js";

/** How long a proxy may take by default, once the reference's reply has ended. */
const PATIENCE_SECONDS = 30;
const WARM_UP_FETCHES = 20;
const MOST_OPEN = 10_000;
/** How long open requests are waited for when a run is stopped. */
const DRAIN_MICROS = 2e6;

/** A live comparison: it opens the Collector and the source of requests, keeps time, and reports as it goes. */
export class LiveSession {
  private readonly clock = new RunClock();
  /** A millisecond of slack in each replayed delay would be charged to the proxies. */
  private readonly pacer = new AlarmPacer();
  private readonly timer = new Delays(this.pacer);
  private readonly store: FetchStore;
  private readonly listeners: Listeners;
  private readonly health: WorkerHealth;
  private readonly context: LiveContext;
  /** Of requests open at one target. Each takes a descriptor to the proxy, and one from it. */
  private readonly mostOpen: number;
  private replay: LiveReplay | null = null;
  private lastNumber = 0;
  /** Of the last tick. */
  private lateMicros = 0;
  private loading = true;
  private giveUpAt = Infinity;

  constructor(
    private readonly setup: LiveSetup,
    private readonly post: (message: FromMultiplier) => void,
  ) {
    const { plan, proxies, client, runId } = setup;
    const recorder = new LiveRecorder(plan, proxies.length + 1, this.clock);
    const counts = zeroCounts(proxies.length);
    const versions = new SiteVersions(() => this.lastNumber);
    this.mostOpen = Math.min(MOST_OPEN, Math.floor(descriptorLimit() / (3 * (proxies.length + 1))));
    this.store = new FetchStore(setup.holdBytes);
    // Whoever is browsing decides how long to wait for a site.
    const timeoutSeconds = setup.listen ? null : client.timeoutSeconds;
    const siteFetcher = new SiteFetcher(
      new DnsCache(),
      { ...client, timeoutSeconds },
      `1.1 polyrun-${runId}`,
    );
    this.listeners = new Listeners(setup.allow, recorder.warn);
    const reports = { invalid: (_: string, reason: string) => recorder.invalid(reason), warn: recorder.warn };
    this.health = new WorkerHealth(reports, "live");
    const collector = new Collector({
      siteFetcher,
      store: this.store,
      timer: this.timer,
      counts: counts.proxies,
      newId: this.newId,
      mayPrefetch: (request) => this.replay?.sites.allows(request) ?? true,
      onFetched: (fetch) => versions.remember(fetch, Date.now() / 1000),
      onLoad: (proxy, counter, amount) => recorder.count(proxy + 1, counter, amount),
      onAnswer: (proxy, answer) => this.context.proxies[proxy]!.deliveries.record(answer),
    });
    this.context = {
      sendWrites: setup.sendWrites,
      keepCopies: setup.keepCopies,
      collector,
      proxies: [],
      healthChecks: new HealthChecks(),
      versions,
      recorder,
      counts,
      open: new Set(),
    };
  }

  /** Throws a UserError only before any request is sent. `signal` ends the wait for the proxies. */
  async start(signal: AbortSignal): Promise<void> {
    const { setup, context, clock, pacer } = this;
    await pacer.ready();
    const say = (message: string): void => this.post({ type: "waiting", message });
    this.replay = setup.listen ? null : await LiveReplay.open(setup, signal, say);
    await this.openCollector();
    await this.warmUp();
    const seconds = setup.proxyWaitSeconds ?? PROXY_WAIT_SECONDS;
    await Promise.all(context.proxies.map(({ routeCheck }) => routeCheck.awaitHealthy(seconds, signal, say)));
    await Promise.all(context.proxies.map(({ routeCheck }) => routeCheck.check()));
    const headers = setup.client.headers.flatMap(({ name, value }) => [name, value]);
    const listening = setup.listen && (await this.openMultiplier(setup.listen, headers));

    clock.startAt(machineMicros());
    for (const [at, { client }] of context.proxies.entries())
      client.onConnection = () => context.recorder.count(at + 1, "connections");
    context.recorder.add({ type: "phase", phase: 0, at: 0 });
    this.post({ type: "ready", listening });
    this.tick(0);
    if (this.replay) void this.playLog(this.replay, headers);
  }

  /** For the Multiplier this is the usual end. For a log it is an interruption. */
  stop(): void {
    if (this.replay)
      this.context.recorder.add({
        type: "finding",
        verdict: "interrupted",
        reason: "The run was interrupted.",
      });
    this.drain();
  }

  private readonly newId = (): string => `${this.setup.runId}.${++this.lastNumber}`;

  private async openCollector(): Promise<void> {
    const { setup, context } = this;
    const { host, port } = setup.collector;
    const probes = new Probes(this.newId);
    for (const [proxy, target] of setup.proxies.entries()) {
      const { server, address } = await this.openPort({ host, port: port + proxy }, (incoming, response) => {
        const { healthChecks, collector } = context;
        healthChecks.noteRequest(proxy, incoming);
        if (probes.intercept(proxy, incoming, response)) return;
        if (!healthChecks.intercept(proxy, incoming, response)) collector.receive(proxy, incoming, response);
      });
      server.maxConnections = 2 * this.mostOpen;
      const client = new ProxyClient(
        target,
        await loadTransport(target, setup.client),
        setup.client,
        this.mostOpen,
        (time) => this.health.awakeMicros(time - this.clock.start, this.clock.now()),
      );
      context.proxies.push({
        client,
        routeCheck: new RouteCheck(proxy, client, address, probes, context.recorder, setup.sendWrites),
        deliveries: new DeliveryLog(),
        sources: new ReplySources(),
        headerPolicy: new HeaderPolicy(target.mode === "reverse", setup.client.allowedHeaders),
      });
    }
    const decoy = await this.openPort({ host, port: 0 }, (incoming, response) => {
      if (!probes.intercept("decoy", incoming, response))
        refuse(response, 404, "this port only serves polyrun's own test requests");
    });
    if (/^[0.:]+$/.test(host)) {
      throw new UserError(
        `--collector: ${host} is not an address that a proxy can connect to`,
        "give the address by which the proxies reach this machine",
      );
    }
    probes.decoy = rootAt(decoy.address);
  }

  private openPort(wanted: Address, serve: RequestListener): ReturnType<Listeners["open"]> {
    return this.listeners.open(wanted, "the Collector", "--collector", serve);
  }

  /** Fetches a few times from a server of our own, so that no user's request pays for compiling undici's parser. */
  private async warmUp(): Promise<void> {
    const own = await this.openPort({ host: "127.0.0.1", port: 0 }, (_, response) => response.end("warm"));
    const request = { ...rootAt(own.address), method: "GET", headers: [], body: null };
    for (let count = 0; count < WARM_UP_FETCHES; count++)
      await new Promise<void>((done) => this.context.collector.fetchAlone(request, null).when("ended", done));
    own.server.close();
  }

  private async openMultiplier(wanted: Address, headers: string[]): Promise<Address> {
    const multiplier = new Multiplier(this.context, this.timer, headers);
    const { server, address } = await this.listeners.open(
      wanted,
      "the Multiplier",
      "--listen",
      (incoming, response) => {
        // How long a client waited before we read its request cannot be seen, but it is about as long as our own timer did.
        this.health.noteLag(this.lateMicros);
        if (this.loading) multiplier.receive(incoming, response);
        else refuse(response, 503, "the comparison has ended");
      },
    );
    server.on("connect", (incoming, socket, early) => multiplier.tunnel(incoming, socket, early));
    return address;
  }

  private async playLog(replay: LiveReplay, own: string[]): Promise<void> {
    const { context, health } = this;
    const headers = headerValue(own, "user-agent") === undefined ? ["User-Agent", "polyrun", ...own] : own;
    try {
      await replay.play(this.clock.start, this.timer, headers, context.counts.untested, (request, due) => {
        health.noteLag(machineMicros() - due);
        new MirroredRequest(context, request, due);
      });
    } catch (error) {
      context.recorder.invalid(errorMessage(error));
    }
    this.endLoad();
  }

  private drain(): void {
    this.giveUpAt = Math.min(this.giveUpAt, this.clock.now() + DRAIN_MICROS);
    this.endLoad();
  }

  private endLoad(): void {
    if (this.replay) this.replay.stopped = true;
    if (this.loading) this.context.recorder.add({ type: "phase", phase: 1, at: this.clock.now() / 1e6 });
    this.loading = false;
  }

  private tick(plannedAt: number): void {
    const { context, clock, health } = this;
    const now = clock.now();
    const limit = (this.setup.client.timeoutSeconds ?? PATIENCE_SECONDS) * 1e6;
    const stalledBefore = health.stalledMicros;
    this.lateMicros = now - plannedAt;
    // A stall while no request is open, as when a browser starts, is in no figure.
    health.tick(now, context.open.size > 0 ? this.lateMicros : 0);
    for (const mirrored of context.open)
      mirrored.timeOut(machineMicros(), limit, health.stalledMicros - stalledBefore);
    this.store.trim(machineMicros());
    // Someone who is browsing keeps their connection, even if the figures are invalid.
    if (context.recorder.isInvalid && this.replay) this.drain();
    if (!this.loading && (context.open.size === 0 || now >= this.giveUpAt)) return this.finish();
    this.report(false);
    const next = clock.now() + TICK_MICROS;
    setTimeout(() => this.tick(next), TICK_MICROS / 1000);
  }

  private finish(): void {
    const { recorder, open } = this.context;
    for (const mirrored of open) mirrored.countUnfinished();
    this.health.finish(this.clock.now());
    for (const one of this.replay?.warnings ?? []) recorder.add({ type: "warning", ...one });
    this.report(true);
    this.listeners.close();
    this.post({ type: "done" });
  }

  private report(last: boolean): void {
    const { recorder, proxies, counts, open } = this.context;
    const oldestFirst = [...open];
    const fetching = oldestFirst.filter(({ fetch }) => !fetch.ended).length;
    const overdue = proxies.map((_, proxy) => oldestFirst.filter((one) => one.isOverdueAt(proxy)).length);
    const load = {
      openConnections: [fetching, ...proxies.map(({ client }) => client.openConnections)],
      overdue: this.health.isInTrouble ? undefined : [0, ...overdue],
      oldestDue: (oldestFirst[0]?.due ?? Infinity) - this.clock.start,
    };
    const records = recorder.take(load, last);
    const seconds = this.clock.now() / 1e6;
    const progress = {
      phase: this.loading ? 0 : 1,
      seconds,
      fraction: null,
      secondsLeft: null,
      openRequests: open.size,
    };
    this.post({ type: "report", records, progress, counts });
  }
}
