// Puts lost hits down to a cache's rules. Those show only with time, so a loss is kept until they have been weighed.
import { CacheAction } from "../../model/requests/cache-action.js";
import { addCount } from "../../results/codes.js";
import { lossKeyOf } from "../../results/figures.js";
import type { Trait } from "../../results/result.js";
import type { Stats } from "../../results/stats.js";
import { RecentMap } from "../../support/recent-map.js";
import { applies, classOf, covers, NOVEL_QUERY, RuleEvidence, type CacheRule } from "./cache-rules.js";
import type { CountedPlace } from "./grouped-stats.js";
import { isLost, type LostCause, type Offer, type ObjectPast } from "./object-history.js";
import { RecordFlag, type RecordSource, type ReplyRecord } from "./reply-records.js";

const MOST = { objects: 2 ** 15, fetches: 12, losses: 4096 };
/** The rules are weighed again when the losses have grown by this share. */
const GROWTH = 0.02;
/** The other offers have a cause that is known already. */
const CHANCES: Offer[] = ["hit", "lostNotStored", "lostUnderWay"];

/** A request that the origin answered, and that may so have filled the cache. */
interface Fetch {
  traits: number;
  values: number[];
  endAt: number;
  usableUntil: number;
}

interface Fetches {
  list: Fetch[];
  /** Whether the list has every value that the cache may hold a copy for. */
  isWhole: boolean;
}

/** An earlier fetch as a later request sees it: its traits, and those in which the two differ. */
type Earlier = [traits: number, differing: number];

/** Lost hits that any rules would explain alike. */
interface Losses {
  place: CountedPlace;
  traits: number;
  earlier: Earlier[];
  /** What they are counted as where no rule explains them. */
  cause: LostCause;
  count: number;
  /** So many have been moved from that cause to a rule, or with none to the unknown. */
  moved: { count: number; rule: CacheRule | undefined } | null;
}

export class LossTracker {
  private readonly evidence: RuleEvidence;
  private readonly fetches = new RecentMap<Fetches, number>(MOST.objects);
  private readonly losses = new Map<string, Losses>();
  /** Of the traits, in the record that is being added. */
  private readonly values: number[];
  private readonly paramBits: number;
  private requests = 0;
  private lost = 0;
  private lostWhenWeighed = 0;

  /** `contents` are the names of the types. */
  constructor(
    private readonly traits: Trait[],
    private readonly contents: string[],
  ) {
    this.evidence = new RuleEvidence(traits);
    this.values = traits.map(() => 0);
    this.paramBits = traits.reduce((bits, { kind }, at) => (kind === "param" ? bits | (1 << at) : bits), 0);
  }

  /** Takes the valid replies whose source is sure, each after the object's history has. */
  add(record: ReplyRecord, source: RecordSource, offer: Offer, past: ObjectPast): void {
    const { contentType, sentAt, flags } = record;
    const served = source !== "origin";
    const lost = (flags & RecordFlag.Plain) !== 0 && !served && isLost(offer);
    const { values, paramBits } = this;
    let traits = 0;
    for (let at = 0; at < values.length; at++)
      if ((values[at] = record.traitValue(at)) !== 0) traits |= 1 << at;
    const fetches = values.length > 0 ? this.fetchesOf(record, offer) : null;
    let novel = fetches?.isWhole && fetches.list.length > 0 ? traits : 0;
    let hasTwin = false;
    let sameQuery: Fetch | null = null;
    for (let at = 0; fetches && at < fetches.list.length; at++) {
      const fetch = fetches.list[at]!;
      const differs = differing(fetch, values);
      novel &= differs;
      if (!(sentAt < fetch.usableUntil)) continue;
      hasTwin ||= differs === 0;
      if (traits & paramBits && !(differs & paramBits) && !(fetch.traits & ~traits)) sameQuery = fetch;
    }
    if (traits & paramBits && !sameQuery) novel |= NOVEL_QUERY;
    const idleSince = sameQuery ? sameQuery.endAt : past.lastEndAt;
    const idle = ((sentAt - idleSince) * ++this.requests) / (sentAt + 1);
    const isChance =
      flags & RecordFlag.Plain && past.lastEndAt > 0 && sentAt >= idleSince && CHANCES.includes(offer);
    const chance = isChance ? classOf(idle, past.requests) : null;
    if (served || lost) this.evidence.add({ content: contentType, traits, novel, hasTwin }, served, chance);
    if (lost) this.keep(record, offer, traits, fetches ? earlierOf(fetches, values, sentAt) : []);
    if (fetches && (source !== "cache" || record.action === CacheAction.Invalidate))
      noteFetch(fetches, record, { traits, values: [...values] });
  }

  /** Moves the losses to the rules that explain them by now, or back. `statsOf` gives all that a place counts in. */
  settle(statsOf: (place: CountedPlace) => Stats[], isLast: boolean): void {
    const isFull = this.losses.size >= MOST.losses;
    if (this.losses.size === 0 || !(isLast || isFull || this.lost > this.lostWhenWeighed * (1 + GROWTH)))
      return;
    this.lostWhenWeighed = this.lost;
    const rules = this.evidence.rules();
    const suspects = this.evidence.suspects(rules);
    for (const losses of this.losses.values()) {
      const { place, cause, count, moved } = losses;
      const move = (rule: CacheRule | undefined, some: number): void => {
        const key = rule && this.keyOf(rule);
        for (const { counts, lostTo } of statsOf(place)) {
          counts[cause] -= some;
          if (key) addCount(lostTo, key, some);
          else counts.lostUnknown += some;
        }
      };
      const rule = ruleBehind(losses, rules);
      if (moved) move(moved.rule, -moved.count);
      // A loss that a rule may yet explain is no sign of eviction.
      const possible = suspects.get(place.contentType) ?? [];
      const moves = rule ?? (cause === "lostNotStored" && ruleBehind(losses, [...rules, ...possible]));
      if (moves) move(rule, count);
      losses.moved = moves ? { count, rule } : null;
    }
    // So many losses have left no doubt about the rules.
    if (isFull) this.losses.clear();
  }

  private keyOf({ cause, traits, content }: CacheRule): string {
    const named = this.traits.filter((_, at) => traits & (1 << at));
    return lossKeyOf({ cause, traits: named, content: content === null ? null : this.contents[content]! });
  }

  private fetchesOf({ idealKey }: ReplyRecord, offer: Offer): Fetches {
    const known = this.fetches.get(idealKey);
    if (known) return known;
    // The cache was warm, or the object is forgotten. A plain copy is the likeliest, and blames the fewest rules.
    const unknown = { traits: 0, values: this.values.map(() => 0), endAt: 0, usableUntil: Infinity };
    const isNew = offer === "none";
    return this.fetches.set(idealKey, { list: isNew ? [] : [unknown], isWhole: isNew });
  }

  private keep(
    { target, phase, contentType, node }: CountedPlace,
    cause: LostCause,
    traits: number,
    earlier: Earlier[],
  ): void {
    const key = `${phase} ${contentType} ${node} ${cause} ${traits} ${earlier.join(" ")}`;
    const losses = this.losses.get(key);
    this.lost++;
    if (losses) losses.count++;
    else
      this.losses.set(key, {
        place: { target, phase, contentType, node },
        traits,
        earlier,
        cause,
        count: 1,
        moved: null,
      });
  }
}

function differing(fetch: Fetch, values: number[]): number {
  let bits = 0;
  for (let at = 0; at < values.length; at++) if (values[at] !== fetch.values[at]) bits |= 1 << at;
  return bits;
}

/** It leaves out a fetch if every rule that keeps another from serving the request keeps this one too. */
function earlierOf({ list }: Fetches, values: number[], sentAt: number): Earlier[] {
  const all = list
    .filter(({ usableUntil }) => sentAt < usableUntil)
    .map((fetch): Earlier => [fetch.traits, differing(fetch, values)])
    .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  return all.filter(
    ([traits, differs], at) => !all.slice(0, at).some(([a, b]) => !(a & ~traits) && !(b & ~differs)),
  );
}

function noteFetch(
  fetches: Fetches,
  { action, endAt, usableUntil }: ReplyRecord,
  { traits, values }: Pick<Fetch, "traits" | "values">,
): void {
  const { list } = fetches;
  if (action === CacheAction.Invalidate) for (const fetch of list) fetch.usableUntil = 0;
  if (action === CacheAction.Invalidate || action === CacheAction.Peek) return;
  const same = list.findIndex((fetch) => differing(fetch, values) === 0);
  if (same >= 0) list.splice(same, 1);
  list.push({ traits, values, endAt, usableUntil });
  if (list.length <= MOST.fetches) return;
  fetches.isWhole = false;
  // The fewer traits a fetch has, the likelier it is to have filled the cache.
  const worth = list.map((fetch) =>
    fetch.usableUntil < endAt ? -Infinity : -fetch.values.filter(Boolean).length,
  );
  list.splice(worth.indexOf(Math.min(...worth)), 1);
}

/** A request that the cache passes also leaves no copy, so the next one misses too, whatever its own traits. */
function ruleBehind(
  { place: { contentType: content }, traits, earlier }: Losses,
  rules: CacheRule[],
): CacheRule | undefined {
  const passing = (some: number): CacheRule | undefined =>
    rules.find((rule) => rule.cause === "bypassed" && covers(rule, { content, traits: some, novel: 0 }));
  const keying = (some: number): CacheRule | undefined =>
    rules.find((rule) => rule.cause !== "bypassed" && applies(rule, content) && rule.traits & some);
  const own = passing(traits);
  if (own) return own;
  const obstacles = earlier.map(
    ([theirs, differs]) => passing(theirs) ?? keying(differs & traits) ?? keying(differs),
  );
  if (obstacles.includes(undefined)) return undefined;
  return obstacles.find((rule) => rule!.cause !== "bypassed") ?? obstacles[0];
}
