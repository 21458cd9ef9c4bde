import { setTimeout as sleep } from "node:timers/promises";
import { isServerError } from "../http/freshness.js";
import { headerValue } from "../http/raw-headers.js";
import { formatAddress, type Address } from "../support/address.js";
import { RecentMap } from "../support/recent-map.js";
import type { Place } from "./live-request.js";
import type { Probes } from "./probes.js";
import type { ProxyClient } from "./proxy-client.js";
import type { Scorer } from "./scorer.js";

/** Squid needs a moment to notice that a parent which was down has come up. */
const SECOND_TRY_MS = 300;
const RECHECK_MS = 5000;
const MOST_HOSTS = 10_000;

/** What is known of one proxy's way to the origin. An unsafe request goes only where that is sure to be the Collector. */
export class Wiring {
  /** Whether the proxy removes the Collector's stamp from replies. */
  stripsStamps = false;
  private trust: "unknown" | "trusted" | "distrusted" = "unknown";
  private checking: Promise<void> | null = null;
  private checkedAt = -Infinity;
  private readonly hosts = new RecentMap<Promise<boolean> | true>(MOST_HOSTS);

  /** `port` is the Collector's address for this proxy. */
  constructor(
    private readonly proxy: number,
    private readonly client: ProxyClient,
    private readonly port: Address,
    private readonly probes: Probes,
    private readonly scorer: Pick<Scorer, "warn" | "originUnknown">,
  ) {}

  /** A reverse proxy has marked its backend sick while the Collector was closed, and answers 5xx until checks pass. */
  async awaitHealthy(seconds: number, signal: AbortSignal, say: (message: string) => void): Promise<void> {
    const { client, probes } = this;
    const { name, mode } = client.target;
    if (mode === "proxy") return;
    const deadline = performance.now() + seconds * 1000;
    for (let tries = 0; !signal.aborted && performance.now() < deadline; tries++) {
      const { doors, call } = await probes.send(client, "GET");
      if (doors.length > 0 || !call.reply || !isServerError(call.reply.status)) return;
      if (tries === 0) {
        say(
          `Waiting up to ${seconds} s for ${name} to mark its backend healthy (--proxy-wait). ` +
            `It answers ${call.reply.status}. Its backend must be ${formatAddress(this.port)}.`,
        );
      }
      await sleep(SECOND_TRY_MS);
    }
  }

  /** Finds out, and warns of what is wrong. */
  check(): Promise<void> {
    return (this.checking ??= this.examine().finally(() => {
      this.checking = null;
      this.checkedAt = performance.now();
    }));
  }

  /** A request for this host has come through the Collector. */
  seenFor(host: string): void {
    this.hosts.set(host, true);
  }

  seenBypassing(): void {
    this.distrust("gave a reply that did not come through the Collector");
    this.originUnknown(this.proxy, "gave replies that did not come through the Collector");
  }

  /** Whether the proxy may be sent an unsafe request. A rule may exempt some hosts, so a new one is tried with a GET. */
  takesUnsafe(place: Place): boolean | Promise<boolean> {
    if (this.trust === "unknown" && performance.now() - this.checkedAt > RECHECK_MS) {
      return this.check().then(() => this.takesUnsafe(place));
    }
    if (this.trust !== "trusted") return false;
    return this.hosts.get(place.host) ?? this.hosts.set(place.host, this.tryHost(place));
  }

  private async tryHost(place: Place): Promise<boolean> {
    const { doors } = await this.probes.send(this.client, "GET", 200, place);
    if (doors.includes(this.proxy)) return this.trust === "trusted";
    this.hosts.delete(place.host);
    return false;
  }

  private async examine(): Promise<void> {
    const { client, probes, proxy } = this;
    let { doors, call } = await probes.send(client, "GET");
    if (doors.length === 0 && call.reply) {
      await sleep(SECOND_TRY_MS);
      ({ doors, call } = await probes.send(client, "GET"));
    }
    if (doors.includes("decoy")) {
      this.originUnknown(proxy, "bypasses the Collector");
      return this.distrust("bypasses the Collector, and fetches from the origin itself");
    }
    const other = doors.find((door) => door !== proxy);
    if (typeof other === "number") {
      for (const one of [proxy, other])
        this.originUnknown(one, "uses the Collector's port for another proxy");
      return this.distrust("uses the Collector's port for another proxy");
    }
    if (doors.length === 0) {
      const sign = call.reply ? `it answered ${call.reply.status}` : call.failure!.detail;
      return this.tell(`did not pass a test request on to the Collector (${sign})`);
    }
    this.stripsStamps = call.reply !== null && headerValue(call.reply.headers, "x-xact") === undefined;

    const post = await probes.send(client, "POST");
    if (post.doors.includes("decoy")) return this.distrust("takes POSTs past the Collector");
    // A proxy may try to be helpful when its parent fails, and go to the origin itself.
    const failed = await Promise.all(["DELETE", "POST"].map((method) => probes.send(client, method, 502)));
    if (failed.some((probe) => probe.doors.includes("decoy"))) {
      return this.distrust("goes to the origin itself when the Collector reports a failure");
    }
    if (!post.doors.includes(proxy)) return this.tell("did not pass a test POST on to the Collector");
    if (this.trust === "unknown") this.trust = "trusted";
  }

  /** What this proxy does spoils the origin's counts for `affected`. */
  private originUnknown(affected: number, finding: string): void {
    this.scorer.originUnknown(affected + 1, `${this.client.target.name} ${finding}`);
  }

  private distrust(finding: string): void {
    if (this.trust !== "distrusted") this.tell(finding);
    this.trust = "distrusted";
  }

  private tell(finding: string): void {
    const { name, mode } = this.client.target;
    const role = mode === "proxy" ? "only parent (in Squid: cache_peer and never_direct)" : "only backend";
    this.scorer.warn(
      `${name} ${finding}, so it gets no unsafe requests. Make ${formatAddress(this.port)} its ${role}.`,
    );
  }
}
