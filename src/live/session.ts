import { headerValue } from "../http/raw-headers.js";
import { zeroCounts } from "../results/live-counts.js";
import { descriptorLimit } from "../runtime/system/limits.js";
import { machineMicros, RunClock } from "../runtime/timing/clock.js";
import { loadTransport } from "../runtime/transport/transports.js";
import { TICK_MICROS } from "../runtime/worker/messages.js";
import { WorkerHealth } from "../runtime/worker/worker-health.js";
import type { Address } from "../support/address.js";
import { errorMessage, UserError } from "../support/user-error.js";
import { Alarms } from "./alarms.js";
import { Collector } from "./collector/collector.js";
import { Holdings } from "./collector/holdings.js";
import { HostNames } from "./collector/host-names.js";
import { Sites } from "./collector/sites.js";
import { Deliveries } from "./deliveries.js";
import { Gate } from "./gate.js";
import { HealthChecks } from "./health-checks.js";
import { refuse } from "./live-request.js";
import type { FromMultiplier, LiveSetup } from "./messages.js";
import { Multiplier } from "./multiplier.js";
import { Probes } from "./probes.js";
import { ProxyClient } from "./proxy-client.js";
import { LiveReplay } from "./replay.js";
import { Scorer } from "./scorer.js";
import { Trial, type Court } from "./trial.js";
import { Versions } from "./versions.js";
import { warmUp } from "./warm-up.js";
import { Wiring } from "./wiring.js";

/** How long a proxy may take by default, once the reference's reply has ended. */
const PATIENCE_SECONDS = 30;
const PROXY_WAIT_SECONDS = 30;
const MOST_OPEN = 10_000;
/** How long open requests are waited for when a run is stopped. */
const DRAIN_MICROS = 2e6;

/** A live comparison: it opens the Collector and the source of requests, keeps time, and reports as it goes. */
export class LiveSession {
  private readonly clock = new RunClock();
  private readonly alarms = new Alarms();
  private readonly holdings: Holdings;
  private readonly sites: Sites;
  private readonly gate: Gate;
  private readonly health: WorkerHealth;
  private readonly court: Court;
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
    const scorer = new Scorer(plan, proxies.length + 1, this.clock);
    const counts = zeroCounts(proxies.length);
    const versions = new Versions(() => this.lastNumber);
    this.mostOpen = Math.min(MOST_OPEN, Math.floor(descriptorLimit() / (3 * (proxies.length + 1))));
    this.holdings = new Holdings(setup.holdBytes);
    // Whoever is browsing decides how long to wait for a site.
    const timeoutSeconds = setup.listen ? null : client.timeoutSeconds;
    this.sites = new Sites(new HostNames(), { ...client, timeoutSeconds }, `1.1 polyrun-${runId}`);
    this.gate = new Gate(setup.allow, (message) => scorer.warn(message));
    const reports = {
      invalid: (_: string, reason: string) => scorer.invalid(reason),
      warning: (_: string, message: string) => scorer.warn(message),
    };
    this.health = new WorkerHealth(reports, "live");
    const deliveries = proxies.map(() => new Deliveries());
    const collector = new Collector({
      sites: this.sites,
      holdings: this.holdings,
      timer: this.alarms,
      counts: counts.proxies,
      newId: this.newId,
      onFetched: (fetch) => versions.remember(fetch, Date.now() / 1000),
      onLoad: (proxy, counter, amount) => scorer.count(proxy + 1, counter, amount),
      onAnswer: (proxy, answer) => deliveries[proxy]!.record(answer),
    });
    this.court = {
      collector,
      clients: [],
      wirings: [],
      deliveries,
      healthChecks: new HealthChecks(),
      versions,
      scorer,
      counts,
      open: new Set(),
    };
  }

  /** Throws a UserError only before any request is sent. `signal` ends the wait for the proxies. */
  async start(signal: AbortSignal): Promise<void> {
    const { setup, court, clock, alarms } = this;
    await alarms.ready();
    this.replay = setup.listen ? null : await LiveReplay.open(setup);
    await this.openCollector();
    await warmUp(this.sites, this.holdings);
    const seconds = setup.proxyWaitSeconds ?? PROXY_WAIT_SECONDS;
    const say = (message: string): void => this.post({ type: "waiting", message });
    await Promise.all(court.wirings.map((wiring) => wiring.awaitHealthy(seconds, signal, say)));
    await Promise.all(court.wirings.map((wiring) => wiring.check()));
    const headers = setup.client.headers.flatMap(({ name, value }) => [name, value]);
    const listening = setup.listen && (await this.openMultiplier(setup.listen, headers));

    clock.startAt(machineMicros());
    court.clients.forEach(
      (client, at) => (client.onConnection = () => court.scorer.count(at + 1, "connections")),
    );
    court.scorer.add({ type: "phase", phase: 0, at: 0 });
    this.post({ type: "ready", listening });
    this.tick(0);
    if (this.replay) void this.playLog(this.replay, headers);
  }

  /** For the Multiplier this is the usual end. For a log it is an interruption. */
  stop(): void {
    if (this.replay)
      this.court.scorer.add({ type: "finding", verdict: "interrupted", reason: "The run was interrupted." });
    this.drain();
  }

  private readonly newId = (): string => `${this.setup.runId}.${++this.lastNumber}`;

  private async openCollector(): Promise<void> {
    const { setup, court, gate } = this;
    const { host, port } = setup.collector;
    const probes = new Probes(this.newId);
    for (const [proxy, target] of setup.proxies.entries()) {
      const { server, address } = await gate.open(
        { host, port: port + proxy },
        "the Collector",
        "--collector",
        (incoming, response) => {
          const { healthChecks, collector } = court;
          healthChecks.noteRequest(proxy, incoming);
          if (probes.catch(proxy, incoming, response) || healthChecks.catch(proxy, incoming, response))
            return;
          collector.receive(proxy, incoming, response);
        },
      );
      server.maxConnections = 2 * this.mostOpen;
      const client = new ProxyClient(
        target,
        await loadTransport(target, setup.client),
        setup.client,
        this.mostOpen,
      );
      court.clients.push(client);
      court.wirings.push(new Wiring(proxy, client, address, probes, court.scorer));
    }
    const decoy = await gate.open({ host, port: 0 }, "the Collector", "--collector", (incoming, response) => {
      if (!probes.catch("decoy", incoming, response)) refuse(response, 404, "this port is for probes");
    });
    if (/^[0.:]+$/.test(host)) {
      throw new UserError(
        `--collector: proxies cannot be pointed at ${host}`,
        "give the address by which they reach this machine",
      );
    }
    probes.placeDecoy(decoy.address);
  }

  private async openMultiplier(wanted: Address, headers: string[]): Promise<Address> {
    const multiplier = new Multiplier(this.court, this.alarms, headers);
    const { server, address } = await this.gate.open(
      wanted,
      "the Multiplier",
      "--listen",
      (incoming, response) => {
        // How long a client waited to be heard cannot be seen, but it is about as long as our own timer did.
        this.health.noteLag(this.lateMicros);
        if (this.loading) multiplier.receive(incoming, response);
        else refuse(response, 503, "the comparison has ended");
      },
    );
    server.on("connect", (incoming, socket, early) => multiplier.tunnel(incoming, socket, early));
    return address;
  }

  private async playLog(replay: LiveReplay, own: string[]): Promise<void> {
    const { court, health } = this;
    const headers = headerValue(own, "user-agent") === undefined ? ["User-Agent", "polyrun", ...own] : own;
    try {
      await replay.play(this.clock.start, this.alarms, headers, court.counts.untested, (request, due) => {
        health.noteLag(machineMicros() - due);
        new Trial(court, request, due);
      });
    } catch (error) {
      court.scorer.invalid(errorMessage(error));
    }
    this.endLoad();
  }

  private drain(): void {
    this.giveUpAt = Math.min(this.giveUpAt, this.clock.now() + DRAIN_MICROS);
    this.endLoad();
  }

  private endLoad(): void {
    if (this.replay) this.replay.stopped = true;
    if (this.loading) this.court.scorer.add({ type: "phase", phase: 1, at: this.clock.now() / 1e6 });
    this.loading = false;
  }

  private tick(plannedAt: number): void {
    const { court, clock, health } = this;
    const now = clock.now();
    const limit = (this.setup.client.timeoutSeconds ?? PATIENCE_SECONDS) * 1e6;
    const stalledBefore = health.stalledMicros;
    this.lateMicros = now - plannedAt;
    // A stall while no request is open, as when a browser starts, is in no figure.
    health.tick(now, court.open.size > 0 ? this.lateMicros : 0);
    for (const trial of court.open)
      trial.timeOut(machineMicros(), limit, health.stalledMicros - stalledBefore);
    this.holdings.trim(machineMicros());
    // Someone who is browsing keeps their connection, even if the figures are spoiled.
    if (court.scorer.spoiled && this.replay) this.drain();
    if (!this.loading && (court.open.size === 0 || now >= this.giveUpAt)) return this.finish();
    this.report(false);
    const next = clock.now() + TICK_MICROS;
    setTimeout(() => this.tick(next), TICK_MICROS / 1000);
  }

  private finish(): void {
    const { scorer, open } = this.court;
    for (const trial of open) trial.countUnfinished();
    this.health.finish(this.clock.now());
    if (this.replay?.warning) scorer.warn(this.replay.warning);
    this.report(true);
    this.gate.close();
    this.post({ type: "done" });
  }

  private report(last: boolean): void {
    const { scorer, clients, counts, open } = this.court;
    const fetching = [...open].filter(({ fetch }) => !fetch.ended).length;
    const records = scorer.take([fetching, ...clients.map(({ openConnections }) => openConnections)], last);
    const seconds = this.clock.now() / 1e6;
    const progress = {
      phase: this.loading ? 0 : 1,
      seconds,
      fraction: null,
      secondsLeft: null,
      openRequests: open.size,
    };
    this.post({ type: "peerUpdate", records, progress, counts });
  }
}
