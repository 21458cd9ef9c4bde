import { HOST_PREFIX } from "../../model/objects/virtual-hosts.js";
import type { LoggedSending } from "../../model/sitemap/logged-lines.js";
import type { PrefixCause } from "../../support/warnings/replay.js";
import type { Warn } from "../../support/warnings/warning.js";
import type { RunSettings, Target } from "../config/run-settings.js";
import type { SendingSetup } from "../config/worker-setup.js";
import { FINGERPRINT, fingerprintOf, originIdIn, PROBE_PATH } from "../origin/protocol.js";
import { connectsToHost, impossibleHost } from "./host-following.js";
import type { ObjectProbe } from "./object-probe.js";
import { randomName } from "./probe-client.js";

/** The busiest hosts are probed. A log's long tail is mostly the work of scanners. */
const MOST_PROBED = 200;
/** A probe that fails may have reached a real site, so few may. */
const MOST_FAILED = 3;
/** A probe's copy must last until the last host has been tried. */
const SECONDS_PER_HOST = 2;
const SOUND_HOST = /^([a-z\d_][\w.-]{0,252}|\[[\da-f:.]+\])(:\d{1,5})?$/;

type KeptHosts = Pick<LoggedSending, "sent" | "unprefixed">;

/** Finds out which logged hosts a target may be sent. */
export class HostProbe {
  constructor(
    private readonly setup: SendingSetup,
    private readonly options: RunSettings,
    private readonly target: Target,
    private readonly objects: ObjectProbe,
    private readonly warn: Warn,
  ) {}

  async choose(hosts: string[]): Promise<KeptHosts> {
    const headers = [
      ...this.options.client.headers,
      ...this.setup.plan.robots.flatMap((robots) => robots.headers),
    ];
    const ownHost = headers.find(({ name }) => /^host$/i.test(name))?.value.toLowerCase();
    const { mode } = this.target;
    const first = ownHost !== undefined && hosts.includes(ownHost) ? ownHost : hosts[0]!;
    const asOneSite = { sent: [], unprefixed: [first] };
    if (hosts.every((host) => host === "")) return asOneSite;
    if (mode !== "reverse" || ownHost !== undefined) {
      const cause = ownHost === undefined ? "notReverse" : "ownHost";
      if (mode !== "direct" || this.setup.routing.targets.length === 1)
        this.warnOfPrefix(cause, hosts, asOneSite);
      return asOneSite;
    }
    if (await this.takesAnyHostToOrigin()) {
      const kept = await this.probeEach(hosts);
      if (kept.unprefixed.length === 0) kept.unprefixed = [first];
      return kept;
    }
    this.warn("hosts-withheld", this.objects.label);
    this.warnOfPrefix("noneSent", hosts, asOneSite);
    return asOneSite;
  }

  private async probeEach(hosts: string[]): Promise<KeptHosts> {
    const kept: KeptHosts = { sent: [], unprefixed: [] };
    const sharedPath = PROBE_PATH + randomName();
    const failed: string[] = [];
    const merged: string[] = [];
    const tried = hosts.filter((host) => host === "" || SOUND_HOST.test(host)).slice(0, MOST_PROBED);
    const seconds = (tried.length + 1) * SECONDS_PER_HOST;
    for (const host of tried) {
      if (failed.length === MOST_FAILED || this.options.signal?.aborted) break;
      // The second probe may be answered from the cache, so only the first shows where the host leads.
      const leads = host === "" || (await this.leadsToOrigin(host));
      const copy = leads
        ? await this.objects.ask({ host: host || null, path: sharedPath }, { seconds })
        : null;
      if (copy === null) failed.push(host);
      else if (host !== "") kept.sent.push(host);
      if (copy !== null) kept.unprefixed.push(host);
      if (copy === "other") merged.push(host);
    }
    if (failed.length > 0) this.warn("hosts-lead-elsewhere", this.objects.label, failed);
    if (merged.length > 0) this.warn("hosts-merged", this.objects.label, merged);
    if (kept.unprefixed.length > 0) this.warnOfPrefix("someSent", hosts, kept);
    else this.warnOfPrefix("noneSent", hosts, { sent: [], unprefixed: [hosts[0]!] });
    return kept;
  }

  /**
   * A proxy that connects to whatever Host names would take even a probe to a logged site. So it is first given
   * a port of our own, which shows that also if it has a fallback, and then a name that cannot exist (RFC 6761).
   */
  private async takesAnyHostToOrigin(): Promise<boolean> {
    if (this.options.signal?.aborted) return false;
    let leads = true;
    const ask = async (host: string): Promise<boolean> => (leads = await this.leadsToOrigin(host));
    return !(await connectsToHost(this.objects.client, ask)) && leads && ask(impossibleHost());
  }

  /** One attempt only, with nothing of the log but the host. */
  private async leadsToOrigin(host: string): Promise<boolean> {
    const { head, body } = await this.objects.client.greet({ host });
    const said = `${FINGERPRINT.text}: ${fingerprintOf(this.setup.plan)}`;
    return head?.status === 200 && body.startsWith(said) && originIdIn(body) !== null;
  }

  private warnOfPrefix(cause: PrefixCause, hosts: string[], { unprefixed }: KeptHosts): void {
    const prefixed = hosts.filter((host) => !unprefixed.includes(host));
    const name = this.setup.routing.targets.length > 1 && this.target.name;
    if (prefixed.length > 0) this.warn("paths-prefixed", name, cause, prefixed, HOST_PREFIX);
  }
}
