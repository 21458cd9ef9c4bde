// The inferred rules of a cache, in sentences.
import { fewOf, formatBytes, formatDuration, plural } from "../support/format.js";
import { groupBy } from "../support/lists.js";
import { sumOf } from "../support/statistics.js";
import { hasField } from "../traces/formats/adding-fields.js";
import { titleOf } from "../traces/headers/header-fields.js";
import type { PathEvidence } from "./evidence.js";
import type { CacheSetting } from "./settings.js";
import type { Facts } from "./trials.js";

const HABITS: Partial<Record<CacheSetting["kind"], (names: string[]) => string>> = {
  "query-param": (names) => `The key leaves out ${fewOf(names)}`,
  "query-order": () => "The query is sorted",
  cookie: (names) => `The key leaves out the cookies ${fewOf(names)}`,
  vary: () => "User-Agent is narrowed to a few values",
  keys: (names) => `The key has the header ${fewOf(names.map(titleOf))}`,
  "ignores-vary": () => "Vary is not followed",
  "never-stores": () => "For a cause that the log does not show, nothing is stored",
};

/** `warm` counts the hits on copies from before the log. */
export function rulesText({ log, paths, inferred, eviction }: Facts, warm: number): string[] {
  const unknown = sumOf(paths, (path) => path.unknown);
  const { names } = log.patterns;
  if (!log.hasCacheStatus)
    return [
      "The log has no cache statuses. The cache is assumed to key on the whole URL, to follow the logged headers, and never to evict.",
    ];
  const on = (patterns: number[]): string => {
    const own = patterns.map((at) => names[at]!);
    return own.length === names.length ? "" : ` for ${fewOf(own, 4)}`;
  };
  const where = (text: string, test: (path: PathEvidence) => boolean): string | false => {
    const patterns = [...paths.keys()].filter((at) => test(paths[at]!));
    return patterns.length > 0 && `${text}${on(patterns)}.`;
  };
  const byLifetime = groupBy(paths.keys(), (at) => paths[at]!.lifetime);
  byLifetime.delete(Infinity);
  const lifetimes = [...byLifetime].sort(([one], [other]) => one - other);
  const isOften = ({ ratio }: { ratio: number }): boolean => ratio > 0.5;
  return [
    !inferred.some(({ kind }) => kind.startsWith("query")) && "The key is the URL as it was sent.",
    ...inferred.map(({ kind, names, patterns }) => `${HABITS[kind]!(names)}${on(patterns)}.`),
    where("Replies vary by a request header", ({ vary }) => vary.size > 0),
    where("Every request is passed", ({ passedAtAll }) => passedAtAll.ratio > 0.95),
    where("Requests with a query are passed", ({ passes }) => passes.withQuery && !passes.always),
    where("Requests with any cookie are passed", ({ passes }) => passes.withCookie && !passes.always),
    where(
      "Requests with some cookies are passed",
      ({ passes, passed }) => !passes.withCookie && !passes.always && isOften(passed.cookie),
    ),
    !hasField(log.description, "cookie") &&
      where("Some requests are passed", ({ passedAtAll: { ratio } }) => ratio > 0.01 && ratio <= 0.95),
    where("The origin forbids storing", ({ passedAtAll, gets }) => passedAtAll.of < gets / 2),
    where("Set-Cookie keeps replies out", ({ unstored, gets }) => unstored > gets / 5),
    ...lifetimes.map(([seconds, patterns]) => `Copies live ${formatDuration(seconds)}${on(patterns)}.`),
    `No ${lifetimes.length > 0 ? "other " : ""}copies are seen to expire.`,
    eviction
      ? `It evicts like LRU with ${formatBytes(eviction.capacity)} of bodies.`
      : "It is not seen to evict.",
    warm > 0 && `${plural(warm, "hit was", "hits were")} on copies from before the log.`,
    unknown > 0 && `${plural(unknown, "GET", "GETs")} with no cache status did not count.`,
  ].filter((sentence) => sentence !== false);
}
