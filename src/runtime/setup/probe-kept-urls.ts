// Finds out whether a target can be sent real URLs, and how.
import { isDeepStrictEqual } from "node:util";
import type { KeptSurvey } from "../../model/logs/replay-survey.js";
import { areaOf, AS_LOGGED, kindOfUrl, placing } from "../../model/sitemap/logged-lines.js";
import { hasFixedUrls, PathTemplate } from "../../plan/path-template.js";
import type { Plan } from "../../plan/plan.js";
import { formatPercent } from "../../support/format.js";
import { UserError } from "../../support/user-error.js";
import type { Warn } from "../../support/warnings/warning.js";
import type { RunSettings } from "../config/run-settings.js";
import { nodeNames } from "../config/targets.js";
import type { KeptTarget, SendingSetup } from "../config/worker-setup.js";
import { PROBE_PATH } from "../origin/protocol.js";
import { hostlessAreas, leadingToOrigin, limitCopies, longestRun, patternOf } from "./kept-copies.js";
import { ObjectProbe, type ProbedUrl } from "./object-probe.js";
import { ProbeClient, randomName } from "./probe-client.js";
import { HostProbe } from "./probe-hosts.js";
import type { ProbeResult } from "./probe.js";

const MOST_EXACT = 20;
const ATTEMPTS = 3;
/** Above this share of the requests, a result that cannot test a rule on hosts would mislead. */
const MOST_MIRRORED = 0.2;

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
    if (isUp) await requireObjectHeader(objects, options, survey !== null);
    if (hosts.length === 0) return { ...AS_LOGGED, copies: null };
    if (target.mode === "proxy" && (survey?.mirrored ?? 0) > MOST_MIRRORED)
      throw mirrorRefusal(label, survey!.mirrored);
    const chosen = await new HostProbe(setup, options, target, objects, warn).choose(hosts);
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
    const alwaysVaries = target.mode === "embedded";
    return { ...chosen, ...found, ...limit, undatedKinds, hostless, alwaysVaries };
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

async function requireObjectHeader(
  objects: ObjectProbe,
  { externalOrigin }: RunSettings,
  isReplay: boolean,
): Promise<void> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const url = { host: null, path: PROBE_PATH + randomName() };
    if ((await objects.ask(url, { seconds: 0, needsEcho: isReplay })) === "own") return;
  }
  const { mode } = objects.client.target;
  const culprit = mode === "direct" || mode === "embedded" ? "the origin" : objects.label;
  const external = externalOrigin ? ", make sure that the origin is this version of polyrun" : "";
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
