// What is in the key of the cache that wrote a log. Each guess is played, and is kept if it explains the statuses better.
import type { RuledCache } from "../cache/simulator/ruled-cache.js";
import type { RequestBatch } from "../model/logs/request-batch.js";
import type { RequestLog } from "../model/logs/request-log.js";
import { CacheAction } from "../model/requests/cache-action.js";
import { FIRST_LENGTH, withRoom } from "../support/columns.js";
import { maxBy } from "../support/lists.js";
import { sumOf } from "../support/statistics.js";
import { hasField } from "../traces/formats/adding-fields.js";
import { HEADER_ROLES } from "../traces/headers/header-fields.js";
import { EvidenceSurvey, requestsUsing, usesOf } from "./evidence.js";
import { LIKE_VALUE, TRACKING_COOKIE, TRACKING_PARAM } from "./names.js";
import type { CacheMaker, CacheSetting } from "./settings.js";

/** A config shows in the first lines, and each guess costs a simulation. */
const MOST_LINES = 50_000;
const MOST_GUESSED_PARAMS = 12;
const MOST_ROUNDS = 8;
const LEAST_MENDED = 5;
/** Of the lines that a guess mends, it may spoil this share. */
const MOST_SPOILED = 0.2;
const KEYED_HEADERS = ["cookie", "userAgent", "language"] as const;

function* startOf(log: RequestLog): Generator<RequestBatch, void> {
  let lines = 0;
  for (const batch of log.batches({ urls: true })) {
    yield batch;
    if ((lines += batch.length) >= MOST_LINES) return;
  }
}

function guessesFor(log: RequestLog): CacheSetting[] {
  const sample = new EvidenceSurvey(log, (name) => TRACKING_PARAM.test(name));
  for (const batch of startOf(log)) sample.add(batch);
  const { paths } = sample;
  const patterns = [...paths.keys()];
  const guess = (kind: CacheSetting["kind"], names: string[] = []): CacheSetting => ({
    kind,
    names,
    patterns,
  });
  const params = [...usesOf(paths, "params")].flatMap(([name, uses]) =>
    TRACKING_PARAM.test(name) || (requestsUsing(uses) >= LEAST_MENDED && !LIKE_VALUE.test(name)) ? name : [],
  );
  const cookies = [...usesOf(paths, "cookies").keys()].filter((name) => TRACKING_COOKIE.test(name));
  const headers = KEYED_HEADERS.filter((field) => hasField(log.description, field));
  const tracking = params.filter((name) => TRACKING_PARAM.test(name));
  const others = params.filter((name) => !tracking.includes(name)).slice(0, MOST_GUESSED_PARAMS);
  const [utm, clicks] = [true, false].map((is) => tracking.filter((name) => name.startsWith("utm_") === is));
  const groups = [utm!, ...[...clicks!, ...others].map((name) => [name]), tracking, params];
  const distinct = new Map(
    groups.filter((names) => names.length > 0).map((names) => [names.join("&"), names]),
  );
  return [
    guess("never-stores"),
    ...(params.length > 1 ? [guess("query-order")] : []),
    ...[...distinct.values()].map((names) => guess("query-param", names)),
    ...(paths.some(({ vary }) => vary.size > 0) ? [guess("ignores-vary"), guess("vary")] : []),
    ...(cookies.length > 0 ? [guess("cookie", cookies)] : []),
    ...headers.map((field) => guess("keys", [HEADER_ROLES[field].name])),
  ];
}

/** One cache with no limit on its size, and by pattern how it compares with another. */
class Trial {
  readonly scores;
  answered: Uint8Array = new Uint8Array();
  /** By copy, side by side: the position of its last use, and its logged bytes then. */
  private uses = new Float64Array(FIRST_LENGTH);
  /** By line: whether eviction cannot explain a miss. */
  private readonly recent: boolean[] = [];

  constructor(
    private readonly log: RequestLog,
    private readonly cache: RuledCache,
  ) {
    this.scores = log.patterns.names.map(() => ({
      mended: 0,
      spoiled: 0,
      firsts: 0,
      firstHits: 0,
      late: 0,
      gets: 0,
      hits: 0,
    }));
  }

  play(batch: RequestBatch, position: number, base: Trial = this): void {
    const answered = (this.answered = this.cache.play(batch));
    const { objects, actions } = this.cache.seen;
    for (let at = 0; at < batch.length; at++) {
      const status = batch.lines.cacheStatusAt(at);
      if (batch.actionAt(at) !== CacheAction.Get || (status !== "hit" && status !== "miss")) continue;
      const score = this.scores[this.log.patterns.ofResource[batch.objects[at]!] ?? 0]!;
      score.gets++;
      if (status === "hit") score.hits++;
      let isOther = false;
      if (actions[at] === CacheAction.Get) {
        const row = 2 * objects[at]!;
        const uses = (this.uses = withRoom(this.uses, row + 1));
        if (uses[row] === 0) score.firsts++;
        if (uses[row] === 0 && status === "hit") score.firstHits++;
        this.recent[at] = position + at - uses[row]! < this.log.safeGap;
        isOther = uses[row + 1] !== batch.bytes[at];
        uses[row] = position + at + 1;
        uses[row + 1] = batch.bytes[at]!;
      }
      if (answered[at] === base.answered[at]) continue;
      if (status === "hit") score[answered[at] && !isOther ? "mended" : "spoiled"]++;
      else if (answered[at]) score.spoiled += Number(this.recent[at]);
      else score[base.recent[at] ? "mended" : "late"]++;
    }
  }
}

/** The patterns on which a guess holds. */
function supported(guess: CacheSetting, { scores }: Trial): { setting: CacheSetting; worth: number } {
  const splits = guess.kind === "keys" || guess.kind === "never-stores";
  const isUsual = guess.kind === "query-param" && guess.names.every((name) => TRACKING_PARAM.test(name));
  // A miss after a long gap may be an eviction, so it counts only as far as other requests hit.
  const mends = scores.map(({ mended, late, hits, gets }) => mended + (late * hits) / (2 * gets || 1));
  const patterns = guess.patterns.filter((pattern) => {
    const [mended, { spoiled, firsts, firstHits }] = [mends[pattern]!, scores[pattern]!];
    if (splits) return mended >= LEAST_MENDED && spoiled <= (MOST_SPOILED / 4) * mended;
    // A cache that was full when the log began hits new URLs under any key.
    const isWarm = firstHits > firsts / 2;
    return spoiled <= MOST_SPOILED * mended && (isUsual || (mended > 0 && !isWarm));
  });
  const worth = sumOf(patterns, (pattern) => mends[pattern]! - scores[pattern]!.spoiled);
  // Dropping the whole query also mends all that narrower guesses do, so it comes after them.
  const isWide = guess.kind === "query-param" && !isUsual && guess.names.length > 1;
  return { setting: { ...guess, patterns }, worth: isWide ? Math.min(worth, LEAST_MENDED) : worth };
}

export function inferKey(maker: CacheMaker): CacheSetting[] {
  const { log } = maker;
  const found: CacheSetting[] = [];
  let guesses = guessesFor(log);
  while (guesses.length > 0 && found.length < MOST_ROUNDS) {
    const base = new Trial(log, maker.cacheWith(found));
    const trials = guesses.map((guess) => new Trial(log, maker.cacheWith([...found, guess])));
    let position = 0;
    for (const batch of startOf(log)) {
      for (const trial of [base, ...trials]) trial.play(batch, position, base);
      position += batch.length;
    }
    const judged = guesses.map((guess, at) => ({ guess, ...supported(guess, trials[at]!) }));
    const best = maxBy(judged, ({ worth }) => worth);
    if (best.worth < LEAST_MENDED) break;
    found.push(best.setting);
    guesses = guesses.filter((guess) => guess !== best.guess);
  }
  return found;
}
