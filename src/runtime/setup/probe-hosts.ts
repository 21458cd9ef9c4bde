// Finds out whether a target can be sent logged URLs, and which logged hosts it may be sent.
import { isDeepStrictEqual } from "node:util";
import type { KeptSurvey } from "../../model/logs/replay-survey.js";
import { HOST_PREFIX } from "../../model/objects/virtual-hosts.js";
import {
  areaOf,
  AS_LOGGED,
  kindOfUrl,
  placing,
  type LoggedSending,
} from "../../model/sitemap/logged-lines.js";
import { hasFixedUrls, PathTemplate } from "../../plan/path-template.js";
import type { Plan } from "../../plan/plan.js";
import { formatPercent } from "../../support/format.js";
import { UserError } from "../../support/user-error.js";
import type { PrefixCause } from "../../support/warnings/replay.js";
import type { Warn } from "../../support/warnings/warning.js";
import type { RunSettings, Target } from "../config/run-settings.js";
import { nodeNames } from "../config/targets.js";
import type { KeptTarget, SendingSetup } from "../config/worker-setup.js";
import { FINGERPRINT, fingerprintOf, originIdIn, PROBE_PATH } from "../origin/protocol.js";
import { connectsToHost, impossibleHost } from "./host-following.js";
import { hostlessAreas, leadingToOrigin, limitCopies, longestRun, patternOf } from "./kept-copies.js";
import { ObjectProbe, randomName, type ProbedUrl } from "./object-probe.js";
import { ProbeClient } from "./probe-client.js";
import type { ProbeResult } from "./probe.js";

/** The busiest hosts are probed. A log's long tail is mostly the work of scanners. */
const MOST_PROBED = 200;
/** A probe that fails may have reached a real site, so few may. */
const MOST_FAILED = 3;
const MOST_EXACT = 20;
const ATTEMPTS = 3;
/** A probe's copy must last until the last host has been tried. */
const SECONDS_PER_HOST = 2;
const KEPT_BYTES = 4096;
/** Above this share of the requests, a result that cannot test a rule on hosts would mislead. */
const MOST_MIRRORED = 0.2;
const SOUND_HOST = /^([a-z\d_][\w.-]{0,252}|\[[\da-f:.]+\])(:\d{1,5})?$/;

type KeptHosts = Pick<LoggedSending, "sent" | "unprefixed">;

/** Says by target how the URLs that do not name the run are to be sent: a log's, and the paths without {id}. */
export async function probeKeptUrls(
  setup: SendingSetup,
  options: RunSettings,
  probed: ProbeResult[],
  survey: KeptSurvey | null,
  warn: Warn,
): Promise<KeptTarget[]> {
  const { plan, routing } = setup;
  const pages = fixedPagesOf(plan);
  if (!survey && pages.length === 0) return [];
  const { hosts, places, kinds, seconds } = survey ?? {
    hosts: [""],
    places: [],
    kinds: [],
    seconds: Infinity,
  };
  if (survey?.hosts.length && options.urlSpace !== null && !options.keepCopies) {
    throw new UserError(
      "--reuse-urls would find nothing, because the copies of a run with --keep-urls end with that run",
      "give --keep-copies to both runs, in place of --reuse-urls",
    );
  }
  const probeNode = async (client: ProbeClient, label: string, isUp: boolean): Promise<KeptTarget> => {
    const { target } = client;
    const objects = new ObjectProbe(client, probed[0]!.originAhead, label);
    const probe = new HostProbe(setup, options, target, objects, warn);
    if (isUp) await probe.requireObjectHeader(survey !== null);
    if (hosts.length === 0) return { ...AS_LOGGED, copies: null };
    if (target.mode === "proxy" && (survey?.mirrored ?? 0) > MOST_MIRRORED)
      throw mirrorRefusal(label, survey!.mirrored);
    const chosen = await probe.choose(hosts);
    const placeOf = placing(chosen);
    const own = pages.map((path) => ({ host: null, path: client.names.prefixes[client.site]! + path }));
    const placed = [
      ...places.map((place) => ({ ...place, ...placeOf(place) })),
      ...new Map(own.map((page) => [patternOf(page) + page.path.includes("?"), page])).values(),
    ];
    const { urls, ...found } = await leadingToOrigin(objects, isUp ? placed : [], warn);
    // A rule for one exact path shows only there: in Varnish it sees the query, and in nginx it is for one host.
    const hasRealUrls = isUp && target.mode === "reverse" && !routing.hostFollowers?.includes(target.name);
    const logged = (survey?.pages ?? [])
      .map(placeOf)
      .filter(({ path }) => !found.ownAreas.includes(areaOf(path)));
    const exact = (hasRealUrls ? [...own.slice(0, MOST_EXACT), ...logged] : []).flatMap((page) =>
      (["host", "query"] as const).map((apartBy) => ({ ...page, apartBy })),
    );
    // The embedded cache ends with the run, and so do its copies. With no proxy, a log's lifetimes need no limit.
    const isFree = options.keepCopies || target.mode === "embedded" || (survey && target.mode === "direct");
    const { tested, ...limit } = isFree
      ? { copies: null, extendsVary: true, tested: [] as ProbedUrl[] }
      : await limitCopies(objects, [...urls, ...exact], longestRun(plan, seconds), options.signal);
    // A copy with no lifetime outlives the run, so a probe must have shown that no real client gets it.
    const isGuarded = target.mode === "reverse" && !limit.copies?.shared;
    const untested = places.filter((_, at) => !tested.includes(placed[at]!)).map(kindOfUrl);
    const undatedKinds = !isGuarded ? [] : isFree ? "all" : kinds.filter((kind) => !untested.includes(kind));
    const hostless = chosen.sent.length > 1 ? await hostlessAreas(objects, urls) : [];
    return {
      ...chosen,
      ...found,
      ...limit,
      undatedKinds,
      hostless,
      alwaysVaries: target.mode === "embedded",
    };
  };

  const kept: KeptTarget[] = [];
  for (const [at, target] of routing.targets.entries()) {
    const label = routing.targets.length > 1 ? `the proxy ${target.name}` : "the proxy";
    // A compared proxy that is down is left to collect its errors.
    const isUp = at === 0 || probed[at]!.originIds.length > 0;
    const nodes = nodeNames(target);
    for (const [node, client] of (await ProbeClient.forEachNode(setup, target, options.signal)).entries()) {
      const found = await probeNode(client, node === 0 ? label : `the node ${nodes[node]}`, isUp);
      if (isDeepStrictEqual((kept[at] ??= found), found)) continue;
      throw new UserError(
        `the nodes ${nodes[0]} and ${nodes[node]} differ in the logged hosts that they serve, or in how they follow Vary`,
        "give them the same config, or test one node at a time",
      );
    }
  }
  return kept;
}

function mirrorRefusal(proxy: string, share: number): UserError {
  return new UserError(
    `${formatPercent(share)} of the log's requests ask for a file that another host has too, and ${proxy} cannot be sent those hosts: a forward proxy would connect to them. Its rules on hosts, such as a store ID, would not be tested`,
    "run it as a reverse proxy for polyrun's origin, and name it with --reverse. Squid needs `http_port 3128 accel vhost` and `cache_peer 127.0.0.1 parent 18080 0 no-query originserver`. If it has no such rules, leave out --keep-urls",
  );
}

/** One URL of each path without {id}, the shortest first. */
function fixedPagesOf({ contents }: Plan): string[] {
  return contents
    .filter(hasFixedUrls)
    .map(({ path }) => new PathTemplate(path!).fill({ id: "", place: 0 }))
    .sort((a, b) => a.length - b.length);
}

class HostProbe {
  constructor(
    private readonly setup: SendingSetup,
    private readonly options: RunSettings,
    private readonly target: Target,
    private readonly objects: ObjectProbe,
    private readonly warn: Warn,
  ) {}

  async requireObjectHeader(isReplay: boolean): Promise<void> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const url = { host: null, path: PROBE_PATH + randomName() };
      if ((await this.objects.ask(url, { seconds: 0, needsEcho: isReplay })) === "own") return;
    }
    const { mode } = this.target;
    const culprit = mode === "direct" || mode === "embedded" ? "the origin" : this.objects.label;
    const external = this.options.externalOrigin
      ? ", make sure that the origin is this version of polyrun"
      : "";
    if (!isReplay) {
      throw new UserError(
        `a path without {id} needs the request header X-Object, which names the run, and ${culprit} did not pass it on`,
        "let the proxy pass X-Object to the origin, or put {id} into every path",
      );
    }
    throw new UserError(
      `this replay needs the header X-Object to reach the origin and come back, and ${culprit} did not return it`,
      `let the proxy pass X-Object in requests and replies${external}`,
    );
  }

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
    const { client } = this.objects;
    const { head, body } = await client.get(client.site, (id) => PROBE_PATH + id, KEPT_BYTES, { host });
    const said = `${FINGERPRINT.text}: ${fingerprintOf(this.setup.plan)}`;
    return head?.status === 200 && body.startsWith(said) && originIdIn(body) !== null;
  }

  private warnOfPrefix(cause: PrefixCause, hosts: string[], { unprefixed }: KeptHosts): void {
    const prefixed = hosts.filter((host) => !unprefixed.includes(host));
    const name = this.setup.routing.targets.length > 1 && this.target.name;
    if (prefixed.length > 0) this.warn("paths-prefixed", name, cause, prefixed, HOST_PREFIX);
  }
}
