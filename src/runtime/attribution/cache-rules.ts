// Infers a cache's rules from outside. A rule is a kind of request that never hits, though others do in its place.
import type { NamedCause, Trait } from "../../results/result.js";
import { groupBy } from "../../support/lists.js";
import { sumOf } from "../../support/statistics.js";

/** Sets of traits are bits. In `novel`, this one stands for the query as a whole. */
export const NOVEL_QUERY = 1 << 30;

/** What sets one kind of request apart. */
export interface RequestKind {
  content: number;
  traits: number;
  /** Its traits whose values no earlier fetch of the object had. */
  novel: number;
  /** Whether an equal request had fetched the object. Then no key can be why it missed. */
  hasTwin: boolean;
}

/** The cache passes the requests with one of `traits`, or has those in its key. With none, it passes all. */
export interface CacheRule {
  cause: NamedCause;
  traits: number;
  /** Null for all contents. */
  content: number | null;
}

/**
 * Eviction depends on how long an object has been idle, and admission on whether it was asked for twice. So chances
 * are compared only within such classes. The idle time counts in requests, by powers of 4.
 */
const IDLE_CLASSES = 8;
const CLASSES = 2 * IDLE_CLASSES;
/** In these, fewer than 15 requests came between. No real cache evicts so soon. */
const NEAR_CLASSES = 4;

/**
 * What a rule needs: so many chances, and so much surprise, which is -ln of the probability that all of them miss by
 * luck. Less will do where a like rule is already known.
 */
const NEEDED = { first: { chances: 10, surprise: 12 }, further: { chances: 3, surprise: 5 } };
/** Misses are not quite independent, so no chance counts as surer than this. */
const SUREST = 0.9;
/** A request that was overtaken by an equal one seems to hit with a new value. */
const MOST_NOVEL_HITS = 0.02;
const MOST_KINDS = 8192;
const MOST_RULES = 64;
const WHOLE_CONTENT: CacheRule = { cause: "bypassed", traits: 0, content: null };

export function classOf(idleRequests: number, earlierRequests: number): number {
  return (
    2 * Math.min(IDLE_CLASSES - 1, Math.floor(Math.log2(1 + idleRequests) / 2)) + Number(earlierRequests > 1)
  );
}

class Tally {
  served = 0;
  missed = 0;
  /** By class: the requests for an object that had been fetched and was fresh, and the hits among those. */
  readonly chances = new Float64Array(CLASSES);
  readonly hits = new Float64Array(CLASSES);

  constructor(readonly kind: RequestKind) {}
}

export function applies({ content }: CacheRule, to: number): boolean {
  return content === null || content === to;
}

export function covers(rule: CacheRule, { content, traits, novel }: Omit<RequestKind, "hasTwin">): boolean {
  if (!applies(rule, content)) return false;
  return rule.cause === "bypassed"
    ? rule.traits === 0 || (traits & rule.traits) !== 0
    : (novel & rule.traits) !== 0;
}

export class RuleEvidence {
  private readonly tallies = new Map<number | string, Tally>();

  constructor(private readonly traits: Trait[]) {}

  /** `chance` is its class, or null if a cache that only evicts might not have had the object either. */
  add(kind: RequestKind, served: boolean, chance: number | null): void {
    const { content, traits, novel, hasTwin } = kind;
    const plain = content * 2 ** 31 + 2 * traits + Number(hasTwin);
    const key = novel === 0 ? plain : `${plain} ${novel}`;
    let tally = this.tallies.get(key);
    if (!tally && this.tallies.size >= MOST_KINDS) return served ? this.addRare(kind) : undefined;
    if (!tally) this.tallies.set(key, (tally = new Tally(kind)));
    tally[served ? "served" : "missed"]++;
    if (chance === null) return;
    tally.chances[chance]!++;
    if (served) tally.hits[chance]!++;
  }

  /** The rule that explains the most misses comes first. Each later one must show in the requests that are left. */
  rules(): CacheRule[] {
    const rules: CacheRule[] = [];
    let left = [...this.tallies.values()];
    const neverHits = left.every(({ served }) => served === 0);
    while (rules.length < MOST_RULES) {
      const rule = neverHits ? this.ruleOfAll(left) : this.strongest(left, rules);
      if (!rule) break;
      rules.push(this.withCompanions(rule, left));
      left = left.filter(({ kind }) => !covers(rule, kind));
    }
    return rules;
  }

  /** By content, the rules that no hit has disproved among the requests that the known ones leave. */
  suspects(known: CacheRule[]): Map<number, CacheRule[]> {
    const left = [...this.tallies.values()].filter(({ kind }) => !known.some((rule) => covers(rule, kind)));
    if (left.every(({ served }) => served === 0)) return new Map();
    const all = [WHOLE_CONTENT, ...this.candidates(left)];
    return new Map(
      [...byContent(left)].map(([content, among]) => [
        content,
        all.filter((rule) => !among.some(({ kind, served }) => served > 0 && covers(rule, kind))),
      ]),
    );
  }

  /** With no room for its kind, a hit must still disprove the rules that would cover it. */
  private addRare({ content, traits, novel }: RequestKind): void {
    const key = `${content} rare`;
    const tally = this.tallies.get(key) ?? new Tally({ content, traits, novel, hasTwin: false });
    this.tallies.set(key, tally);
    tally.kind.traits |= traits;
    tally.kind.novel |= novel;
    tally.served++;
  }

  private bitsWhere(holds: (trait: Trait, bit: number) => boolean): number[] {
    return this.traits.flatMap((trait, at) => (holds(trait, 1 << at) ? 1 << at : []));
  }

  /** Of two that explain equally much, the earlier is the likelier. */
  private candidates(tallies: Tally[]): CacheRule[] {
    const seen = tallies.reduce((bits, { kind }) => bits | kind.traits, 0);
    const inAll = tallies.reduce((bits, { kind }) => bits & kind.traits, seen);
    const of = (...kinds: Trait["kind"][]): number[] =>
      this.bitsWhere(({ kind }, bit) => kinds.includes(kind) && (seen & bit) !== 0);
    const cookies = of("cookie", "signed-in", "returned-cookie");
    // That every request has a language says nothing, but caches do pass all that have credentials.
    const headers = this.bitsWhere(
      ({ kind, name }, bit) =>
        kind === "header" && (seen & bit) !== 0 && (!(inAll & bit) || /^authorization$/i.test(name)),
    );
    const anyCookie = cookies.length > 1 ? [sumOf(cookies, Number)] : [];
    const as = (cause: NamedCause, all: number[]): CacheRule[] =>
      all.map((traits) => ({ cause, traits, content: null }));
    return [
      ...as("bypassed", [...of("set-cookie"), ...cookies, ...anyCookie, ...headers, ...of("param")]),
      ...as("queryVariant", of("param")),
      ...as("headerVariant", [...cookies, ...of("header")]),
    ];
  }

  private strongest(tallies: Tally[], known: CacheRule[]): CacheRule | undefined {
    const general = this.candidates(tallies);
    const all = sumsOf(tallies);
    // Behind a bypass, many requests miss only because the one before was passed, and would hide a second rule.
    const twins = sumsOf(known.length > 0 ? tallies.filter(({ kind }) => kind.hasTwin) : []);
    let [best, mostMissed] = [undefined as CacheRule | undefined, 0];
    const weigh = (rule: CacheRule, among: Tally[]): void => {
      const own = among.filter(({ kind }) => covers(rule, kind));
      const missed = sumOf(own, (tally) => tally.missed);
      if (missed > mostMissed && this.isShown(rule, own, { all, twins }, known))
        [best, mostMissed] = [rule, missed];
    };
    for (const rule of general) weigh(rule, tallies);
    for (const [content, among] of byContent(tallies))
      for (const rule of [WHOLE_CONTENT, ...general]) weigh({ ...rule, content }, among);
    return best;
  }

  /** `own` are the tallies that it covers. */
  private isShown(
    rule: CacheRule,
    own: Tally[],
    { all, twins }: Record<"all" | "twins", Sums>,
    known: CacheRule[],
  ): boolean {
    const served = sumOf(own, (tally) => tally.served);
    const isBypass = rule.cause === "bypassed";
    if (served > (isBypass ? 0 : MOST_NOVEL_HITS * sumOf(own, (tally) => tally.missed))) return false;
    const covered = sumsOf(own);
    // A new query also misses where it is only part of the key.
    const isOfQuery = isBypass && this.bitsWhere(({ kind }) => kind === "param").includes(rule.traits);
    const { chances } = isOfQuery ? sumsOf(own.filter(({ kind }) => !(kind.novel & NOVEL_QUERY))) : covered;
    let [count, expected, surprise] = [0, 0, 0];
    chances.forEach((some, at) => {
      const ofOthers = Math.max(
        (all.hits[at]! - covered.hits[at]!) / (all.chances[at]! - covered.chances[at]! + 2),
        isBypass ? 0 : twins.hits[at]! / (twins.chances[at]! + 2),
      );
      count += some;
      expected += some * ofOthers;
      surprise -= some * Math.log(1 - Math.min(SUREST, ofOthers));
    });
    const isLike = ({ cause, traits }: CacheRule): boolean =>
      cause === rule.cause && (!isBypass || (traits & rule.traits) !== 0);
    const needed = known.some(isLike) ? NEEDED.further : NEEDED.first;
    return count >= needed.chances && surprise >= needed.surprise && served <= MOST_NOVEL_HITS * expected;
  }

  /** A cache that never hits has nothing to compare with. Only a trait of all its chances can be the cause. */
  private ruleOfAll(tallies: Tally[]): CacheRule | undefined {
    const chancesIn = (some: Tally[], classes: number): number =>
      sumOf([...sumsOf(some).chances.subarray(0, classes)], Number);
    return this.candidates(tallies).find((rule) => {
      const [own, others] = [true, false].map((is) =>
        tallies.filter(({ kind }) => covers(rule, kind) === is),
      );
      const { chances } = NEEDED.first;
      return (
        rule.cause === "bypassed" &&
        chancesIn(own!, NEAR_CLASSES) >= chances &&
        chancesIn(others!, CLASSES) < chances
      );
    });
  }

  /** Traits that always come together cannot be told apart, so the rule names them all. */
  private withCompanions(rule: CacheRule, tallies: Tally[]): CacheRule {
    const among = tallies.filter(({ kind }) => applies(rule, kind.content));
    const isCompanion = (other: CacheRule): boolean =>
      other.cause === rule.cause &&
      among.every(({ kind, served }) => {
        // A constant value, as in utm_source=mail beside a unique id, is seldom new.
        if (rule.cause !== "queryVariant") return covers(other, kind) === covers(rule, kind);
        return (
          !(kind.traits & other.traits) === !(kind.traits & rule.traits) && !(served && covers(other, kind))
        );
      });
    const companions = this.candidates(tallies).filter(
      (other) => !(other.traits & (other.traits - 1)) && isCompanion(other),
    );
    return { ...rule, traits: companions.reduce((bits, { traits }) => bits && bits | traits, rule.traits) };
  }
}

function byContent(tallies: Tally[]): Map<number, Tally[]> {
  return groupBy(tallies, ({ kind }) => kind.content);
}

type Sums = Pick<Tally, "chances" | "hits">;

function sumsOf(tallies: Tally[]): Sums {
  const sums = { chances: new Float64Array(CLASSES), hits: new Float64Array(CLASSES) };
  for (const { chances, hits } of tallies) {
    for (let at = 0; at < CLASSES; at++) {
      sums.chances[at]! += chances[at]!;
      sums.hits[at]! += hits[at]!;
    }
  }
  return sums;
}
