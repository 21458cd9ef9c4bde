// Replays
import { formatBytes, formatNumber, formatPercent, plural } from "../format.js";
import { excerpt } from "../text.js";

const HOSTS_SHOWN = 3;
const PATTERNS_SHOWN = 5;
const PREFIX_CAUSES = {
  notReverse: "polyrun sends the logged hosts only to a reverse proxy",
  ownHost: "Every request has your Host header",
  noneSent: "All hosts share the origin's address",
  someSent: "Not every host could be sent as it was logged",
};

export type PrefixCause = keyof typeof PREFIX_CAUSES;

type PatternRatios = { name: string; hitRatio: number | null; loggedHitRatio: number | null };

export const REPLAY_WARNINGS = {
  "writes-left-out": (writes: number) =>
    `The run left out ${plural(writes, "write")}, such as POST, DELETE or PURGE, so no copy was invalidated. If every backend of the proxy is polyrun's origin, --send-writes sends them.`,
  "bytes-added": (gets: number, bytes: number) =>
    `The log has ${plural(gets, "GET")} with fewer bytes than the object's largest reply. A replay sends the whole object, and so ${formatBytes(bytes)} more than \`polyrun simulate\` counts.`,
  "passes-played": (requests: number) =>
    `The cache that wrote the log passed ${plural(requests, "request")}, and the log does not show why. They are played as uncachable, so no config is offered those hits. ` +
    "Log Cache-Control and Cookie to tell private pages from the others. `polyrun explain` prints such a log format.",
  "ranges-offered": (requests: number) =>
    `The log has ${plural(requests, "request")} for another part of an object that was fetched only in ranges. A replay offers those hits, because a cache may fetch the whole object. ` +
    "`polyrun simulate` stores only the ranges, so its ceiling can be lower by that many hits.",
  "paths-replaced": (requests: number) =>
    `For ${plural(requests, "request")}, the logged path is malformed, too long, starts with // or holds /../, so polyrun sends a URL of its own.`,
  "hosts-withheld": (proxy: string) =>
    `No logged host is sent to ${proxy}. It did not forward a test request with an invented Host to polyrun's origin, so it might forward logged requests to the real site.`,
  "hosts-lead-elsewhere": (proxy: string, hosts: string[]) =>
    `Through ${proxy}, a probe for ${listOf(hosts)} did not come back from polyrun's origin, and may have reached another server. Those requests are sent with the origin's address as their Host.`,
  "hosts-merged": (proxy: string, hosts: string[]) =>
    `The cache key of ${proxy} does not distinguish ${listOf(hosts)} from another host. If these are different sites, add the host to the key. If they are one site, let the proxy send the origin one Host for all of them.`,
  "paths-prefixed": (proxy: string | false, cause: PrefixCause, hosts: string[], prefix: string) =>
    `${proxy ? `${proxy}: ` : ""}${PREFIX_CAUSES[cause]}. To keep the objects of ${listOf(hosts)} apart, their paths start with ${prefix}HOST, so rules on the start of a path do not apply to them.`,
  "hosts-in-paths": (proxy: string, prefix: string) =>
    `The workload's hosts are not sent to ${proxy} as Host, because it would connect to them, or because you set Host yourself. To keep them apart, their paths start with ${prefix}HOST, so rules on the host or the start of a path do not apply.`,
  "paths-lead-elsewhere": (proxy: string, patterns: string[]) =>
    `Through ${proxy}, a probe for ${patterns.slice(0, PATTERNS_SHOWN).join(", ")} did not come back from polyrun's origin. The proxy answers there itself, or another server gets those requests.`,
  "own-pages": (requests: number, paths: string[]) =>
    `The proxy answered ${plural(requests, "request")} with a page of its own, for paths such as ${paths.map((path) => excerpt(path)).join(", ")}. ` +
    "Those replies count as valid and as misses, but polyrun cannot check their bytes. Make sure that they are not error pages, or stored copies of the real site.",
  "earlier-copies": (hits: number) =>
    `${plural(hits, "hit was a copy", "hits were copies")} from an earlier run or from the real site, so the hit ratio is that of a warm cache. Empty the cache for a cold start.`,
  "other-copies": (hits: number) =>
    `${plural(hits, "hit was a copy", "hits were copies")} for the same path, which the log has as uncachable, or with another status or size. Such a hit is valid, and counts as offered, but \`polyrun simulate\` does not count it.`,
  "hosts-joined": (hits: number, hosts: string[]) =>
    `${plural(hits, "hit was a copy", "hits were copies")} from another host, for ${listOf(hosts)}. A rule of the cache joins these hosts, and the log has the same size for both. ` +
    "Such a hit is valid, and counts as offered. A cache that keeps them apart cannot get it, so make sure that the files are the same.",
  "cookies-shared": (hits: number, names: string[]) =>
    `${plural(hits, "hit", "hits")} carried the Set-Cookie for ${listOf(names)} that the origin gave to another request. HTTP allows that, but if it is a session, users get each other's. ` +
    "Remove Set-Cookie from the replies that the cache stores.",
  "campaigns-merged": (hits: number, names: string[]) =>
    `${plural(hits, "hit was a copy", "hits were copies")} for a URL with other campaign parameters, which the cache removes on the way to the origin. Such a hit is valid, and counts as offered.` +
    (names.length > 0 ? ` To offer all such hits to every cache, add --ignore-param ${names.join()}.` : ""),
  "variants-merged": (hits: number, names: string[]) =>
    `${plural(hits, "hit was a copy", "hits were copies")} for a request with another ${names.join(" or ")} header, though the logged Vary names it. ` +
    "Such a hit is valid, and counts as offered. A log cannot show whether those pages differ, so make sure that they do not.",
  "lifetimes-scaled": (pace: number) =>
    `The log is played at ${formatNumber(pace)} times its own pace, and its lifetimes are divided by that. ` +
    "A lifetime or a grace that the cache's config sets itself is not. If it has one, divide that too, or replay with no --speedup and no --rate.",
  /** Given for lifetimes under 10 s. */
  "lifetimes-rounded": (requests: number, seconds: number, truePace: number) =>
    `At this pace, the lifetime of ${plural(requests, "request")} is under ${seconds} s. Caches count in whole seconds, so the hit ratio may differ from that at the log's pace. ` +
    (truePace > 1 ? `Use at most --speedup ${truePace}.` : "Replay with no --speedup and no --rate."),
  "lifetimes-untimed": () =>
    "The log has lifetimes, but no times to scale them by, so nothing expires during the run.",
  /** Given for a difference of over 2 points. */
  "differs-from-log": (replayed: number, logged: number, patterns: PatternRatios[]) =>
    `The replay got ${formatPercent(replayed)} hits, and the log has ${formatPercent(logged)}. ` +
    (patterns.length > 0 ? `They differ most for ${patterns.map(ratiosText).join(", ")}. ` : "") +
    "If this is not the cache or the config that wrote the log, that may be the reason.",
  "log-began-warm": (share: number) =>
    `The cache that wrote the log was warm: ${(100 * share).toFixed(1)} points of its hit ratio are first requests for an object, which a replay cannot hit. A longer log makes that smaller.`,
  "log-lacks-fields": (headers: string[], advice: { product: string; lines: string[] }[]) =>
    `The log does not record ${new Intl.ListFormat("en-GB", { type: "disjunction" }).format(headers)}, so the replay cannot play what the cache may have gone by.` +
    advice.map(({ product, lines }) => `\nFor ${product}, log with:\n${lines.join("\n")}`).join(""),
  "copies-left": (until: number) =>
    "The run ended early, and the cache does not keep copies apart by Vary. It may serve polyrun's bytes at your real URLs " +
    `until ${new Date(until).toISOString().slice(0, 19).replace("T", " ")} UTC, unless you empty it.`,
};

function ratiosText({ name, hitRatio, loggedHitRatio }: PatternRatios): string {
  return `${name} (${formatPercent(hitRatio)} against ${formatPercent(loggedHitRatio)})`;
}

function listOf(hosts: string[]): string {
  const shown = hosts.slice(0, HOSTS_SHOWN).map((host) => host.slice(0, 80) || "lines with no host");
  const rest = hosts.length - shown.length;
  return shown.join(", ") + (rest > 0 ? ` and ${plural(rest, "other host")}` : "");
}
