// Words each cause of lost hits: what was measured, and the setting that changes it in the cache at hand.
import { KNOWN_CACHES, type KnownCache } from "../plan/drill.js";
import { wordList } from "../support/format.js";
import { groupBy } from "../support/lists.js";
import { sumOf } from "../support/statistics.js";
import { total } from "./codes.js";
import type { Figures, LostHits, NamedCause, NamedLoss, Trait, Coverage } from "./result.js";

export interface Loss {
  count: number;
  /** Follows "lost to". */
  label: string;
  /** A sentence without its end. */
  finding: string;
  advice: string;
}

/** The cache that advice is for, and what the run has shown of its size. */
export interface AdvisedCache {
  kind: KnownCache | null;
  coverage: Coverage | null;
}

type Lost = Pick<Figures, "lostHits" | "lostTo" | "hits" | "gets">;
type Remedy = { any: string } & Partial<Record<KnownCache, string>>;

/** `any` fits every cache. Each other one follows "In Varnish, ". */
const REMEDIES = {
  fetchUnderWay: {
    any: "Let it collapse simultaneous misses into one fetch.",
    squid: "set collapsed_forwarding on.",
    nginx: "set proxy_cache_lock on.",
  },
  expired: {
    any: "Check whether it gives objects a shorter lifetime than the origin does, and whether its clock is right.",
  },
  conditionalMiss: {
    any: "A cache that fetches the whole object for such a miss, as Varnish and nginx do, gets those hits.",
  },
  otherVariant: {
    any: "A cache that keeps one compressed copy and decompresses it on demand gets those hits.",
    varnish: "set the parameter http_gzip_support to on.",
  },
  otherNode: {
    any: "A cluster that sends each URL to one node, by a hash or by asking its peers, gets those hits.",
  },
  notStored: {
    any: "The usual cause is a cache that is too small for the objects in use.",
    varnish: "raise the size in varnishd's -s.",
    nginx: "raise max_size and inactive in proxy_cache_path.",
    squid: "raise cache_mem or the size of cache_dir.",
    haproxy: "raise total-max-size.",
  },
  wrongReply: { any: "Mend those first. The table of errors says what was wrong." },
  notFull: {
    any: "The run stored less than --cache-size, so check that size, and the limit on the size of an object.",
  },
  tooShort: { any: "The run was too short to tell which size the cache needs." },
  storesNothing: { any: "Check that caching is switched on for these URLs." },
  unknown: {
    any: "A short run has too few requests to show a rule, so make it longer. In a long run, check the cache's size and lifetimes.",
  },
  passesCookie: {
    any: "Let the cache ignore cookies for the pages that are the same for all visitors.",
    varnish: "unset req.http.Cookie in vcl_recv for their paths.",
    nginx: "take the cookies out of proxy_cache_bypass and proxy_no_cache for their paths.",
    trafficserver: "set proxy.config.http.cache.cache_responses_to_cookies to 1 for their paths.",
  },
  passesSetCookie: {
    any: "For the pages that are the same for all visitors, let the origin set no cookie, or let the cache remove it.",
    varnish: "unset beresp.http.Set-Cookie in vcl_backend_response.",
    nginx: "name Set-Cookie in both proxy_ignore_headers and proxy_hide_header.",
  },
  passes: {
    any: "A rule of the cache passes them, or the replies are over its limit on size.",
    varnish: "look for return (pass) in vcl_recv, and for beresp.uncacheable.",
    nginx: "look for proxy_cache off, proxy_cache_bypass and proxy_no_cache.",
    squid: "look for cache deny, and at maximum_object_size.",
    haproxy: "look at the conditions of cache-use and cache-store, and at max-object-size.",
  },
  queryVariant: {
    any: "The origin ignores them, so leave them out of the key.",
    varnish: "remove them from req.url in vcl_recv.",
    nginx: "build proxy_cache_key from a URL without them.",
    squid: "map the URL to one without them with store_id_program.",
  },
  queryOrder: {
    any: "Let the cache sort the query.",
    varnish: "set req.url = std.querysort(req.url) in vcl_recv.",
  },
  headerVariant: {
    any: "The reply does not depend on them, so leave them out of the key.",
    varnish: "remove their hash_data from vcl_hash, or unset them in vcl_recv.",
    nginx: "remove them from proxy_cache_key.",
  },
} satisfies Record<string, Remedy>;

/** The label and the finding. */
const PLAIN_CAUSES: Record<Exclude<keyof LostHits, NamedCause>, [string, string]> = {
  fetchUnderWay: ["a fetch still under way", "Requests missed while a fetch of the object was under way"],
  expired: ["expiry", "The cache treated fresh copies as expired"],
  conditionalMiss: [
    "a conditional miss",
    "The cache stored nothing when a conditional, range or HEAD request missed",
  ],
  otherVariant: ["another variant", "The cache had objects only for another Accept-Encoding"],
  otherNode: ["another node", "Only another node of the cluster had the objects"],
  notStored: ["eviction or refusal to store", "The cache had evicted objects, or had not stored them"],
  wrongReply: ["a wrong reply", "Clients got wrong replies"],
  unknown: ["an unknown cause", "The run could not tell why the cache missed objects that it had fetched"],
};

const NOUNS = { cookie: "cookie", param: "parameter", header: "header" } as const;
const UNNAMED = {
  "signed-in": "a session",
  "returned-cookie": "a cookie that the origin has set",
  "set-cookie": "Set-Cookie in the reply",
} as const;

const isOrder = ({ kind, name }: Trait): boolean => kind === "param" && name === "";

/** Such as "the cookie `_ga` or a session". */
function traitsText(traits: Trait[], type: Intl.ListFormatType): string {
  const named = Object.entries(NOUNS).flatMap(([kind, noun]) => {
    const names = traits
      .filter((trait) => trait.kind === kind && !isOrder(trait))
      .map(({ name }) => `\`${name}\``);
    const several = names.length > 1 && type === "conjunction" ? "s" : "";
    return names.length > 0 ? `the ${noun}${several} ${wordList(names, type)}` : [];
  });
  const others: string[] = Object.entries(UNNAMED).flatMap(([kind, text]) =>
    traits.some((trait) => trait.kind === kind) ? text : [],
  );
  if (traits.some(isOrder)) others.push("the order of the parameters");
  return [...named, ...others].join(type === "conjunction" ? ", and " : " or with ");
}

function adviceOf(remedy: Remedy, cache: KnownCache | null): string {
  return cache && remedy[cache] ? `${remedy.any} In ${KNOWN_CACHES[cache]}, ${remedy[cache]}` : remedy.any;
}

function remedyOf({ cause, traits }: NamedLoss): keyof typeof REMEDIES {
  if (cause === "queryVariant" && traits.every(isOrder)) return "queryOrder";
  if (cause !== "bypassed") return cause;
  if (traits.some(({ kind }) => kind === "set-cookie")) return "passesSetCookie";
  return traits.some(({ kind }) => kind !== "param" && kind !== "header") ? "passesCookie" : "passes";
}

/** Of losses that one setting would mend. */
function namedLoss(losses: NamedLoss[], cache: KnownCache | null): Loss {
  const first = losses[0]!;
  const traits = [
    ...new Map(losses.flatMap((loss) => loss.traits).map((one) => [one.kind + one.name, one])).values(),
  ];
  const contents = [...new Set(losses.map(({ content }) => content))];
  const scope = contents.includes(null) ? "" : ` for ${wordList(contents.map((name) => `\`${name}\``))}`;
  const common = {
    count: sumOf(losses, ({ count }) => count),
    advice: adviceOf(REMEDIES[remedyOf(first)], cache),
  };
  if (first.cause !== "bypassed") {
    const named = traitsText(traits, "conjunction");
    const label = first.cause === "queryVariant" ? "parameters in the key" : "headers in the key";
    return { ...common, label, finding: `The cache's key${scope} holds ${named}` };
  }
  const having = traits.length > 0 ? ` with ${traitsText(traits, "disjunction")}` : "";
  const passed = { passesSetCookie: "Set-Cookie", passesCookie: "cookies" }[remedyOf(first) as string];
  const label = `a bypass of ${passed ?? (traits.length > 0 ? "some requests" : "whole contents")}`;
  return { ...common, label, finding: `Requests${scope}${having} never hit` };
}

export function lostHitCount({ lostHits }: Pick<Figures, "lostHits">): number {
  return total({ ...lostHits });
}

/** A larger cache is advised only if the run can show that it needs one. */
function plainRemedyOf(
  cause: keyof typeof PLAIN_CAUSES,
  hits: number,
  coverage?: Coverage | null,
): keyof typeof REMEDIES {
  if (cause !== "notStored" && cause !== "unknown") return cause;
  if (cause === "notStored" && hits === 0) return "storesNothing";
  if (cause === "notStored" && (coverage?.filledCache === false || coverage?.filledCause === "lost-early"))
    return "notFull";
  return coverage?.representative === false ? "tooShort" : cause;
}

/** The causes that lost any hits, the largest first. */
export function rankedLosses({ lostHits, lostTo, hits }: Lost, advised: AdvisedCache | null): Loss[] {
  const cache = advised?.kind ?? null;
  const plain = Object.entries(lostHits ?? {}).flatMap(([cause, count]: [string, number]): Loss[] => {
    if (count === 0 || !(cause in PLAIN_CAUSES)) return [];
    const name = cause as keyof typeof PLAIN_CAUSES;
    const [label, finding] = PLAIN_CAUSES[name];
    const advice = adviceOf(REMEDIES[plainRemedyOf(name, hits, advised?.coverage)], cache);
    return [{ count, label, finding, advice }];
  });
  // A bypass of one content with one trait, and of another with another, must not read as both of both.
  const settingOf = (loss: NamedLoss): string =>
    `${remedyOf(loss)} ${loss.cause === "bypassed" && loss.content !== null && JSON.stringify(loss.traits)}`;
  const named = [...groupBy(lostTo, settingOf).values()].map((losses) => namedLoss(losses, cache));
  return [...named, ...plain].sort((a, b) => b.count - a.count);
}

export function pointsOfHitRatio(count: number, { gets }: Lost): string {
  return ((100 * count) / gets).toFixed(1);
}

export function lossText({ finding, count, advice }: Loss, figures: Lost): string {
  return `${finding}: ${pointsOfHitRatio(count, figures)} points. ${advice}`;
}
