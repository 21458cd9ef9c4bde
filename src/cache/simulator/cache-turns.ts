import type { PolicyName } from "../../results/simulation-result.js";
import type { SideThread } from "../../support/side-thread.js";
import { POLICIES } from "../policies/names.js";
import { Store, type StoreOptions } from "../store.js";
import { SecondHit } from "./second-hit.js";
import { copyInto, partOf, sharedBatchLike, type SimulatedBatch } from "./simulated-batch.js";
import type { ComparedCache, Hits, SimulationSource } from "./simulation-source.js";

export interface CacheSetup {
  policy: PolicyName;
  bytes: number;
  options: StoreOptions;
  admitsSecondHit: boolean;
}

/** Some requests, and where each stretch of them ends whose hits are counted apart. */
interface Turn {
  batch: SimulatedBatch;
  ends: number[];
}

/** By cache, then by stretch. */
type TurnHits = Hits[][];
export type CacheJob = { setups: CacheSetup[] } | Turn | "finish";
export type CacheThread = SideThread<CacheJob, unknown>;

/** Is told the hits of the cache at that position. */
export type HitCounter = (cache: number, hits: Hits) => void;

/** Caches that took turns with each batch would push one another out of the processor's own cache. */
const TURN_LENGTH = { few: 2 ** 14, many: 2 ** 18 };
const MANY_CACHES = 3;
const MOST_WAITING = 2 ** 19;

/** The finite caches of a simulation. They play long turns, and some of them may do so on a thread. */
export class CacheTurns {
  readonly count: number;
  private readonly own: CacheGroup;
  /** So many caches, from the first, are on the thread. */
  private readonly away: number;
  private readonly turnLength: number;
  private mayWait: boolean;
  private turn: Turn | null = null;
  /** By stretch of the turn. */
  private counters: HitCounter[] = [];
  private readonly spare: SimulatedBatch[] = [];

  /** `otherWork` is what this thread has to do besides, in caches. */
  constructor(
    setups: CacheSetup[],
    source: SimulationSource,
    private readonly thread: CacheThread | null,
    otherWork: number,
  ) {
    this.count = setups.length;
    this.away = thread ? Math.min(this.count, Math.ceil((this.count + otherWork) / 2)) : 0;
    this.own = new CacheGroup(setups.slice(this.away), (store, admission) =>
      source.cacheOn(store, admission),
    );
    this.turnLength = this.count < MANY_CACHES ? TURN_LENGTH.few : TURN_LENGTH.many;
    this.mayWait = thread !== null || this.count >= MANY_CACHES;
    thread?.post({ setups: setups.slice(0, this.away) }, () => {});
  }

  /** `counter` is called at the latest during `catchUp`. */
  add(batch: SimulatedBatch, counter: HitCounter): void {
    // A workload's requests in full would take too much memory.
    if (this.mayWait && !batch.isSimple && batch.accesses.length > 0) {
      this.catchUp();
      this.mayWait = false;
    }
    if (!this.mayWait) return report(this.own.play({ batch, ends: [batch.length] }), [counter], 0);
    if ((this.turn?.ends.at(-1) ?? 0) + batch.length > this.turnLength) this.playTurn();
    const turn = (this.turn ??= {
      batch: this.spare.pop() ?? sharedBatchLike(batch, this.turnLength),
      ends: [],
    });
    const from = turn.ends.at(-1) ?? 0;
    copyInto(turn.batch, from, batch);
    // Only for the thread are stretches joined, as that would change the rounding of a sample's sums.
    if (!this.thread || counter !== this.counters.at(-1)) this.counters.push(counter);
    turn.ends[this.counters.length - 1] = from + batch.length;
  }

  catchUp(): void {
    this.playTurn();
    this.thread?.waitUntil(0);
  }

  /** Gives the body bytes that each cache holds in the end. */
  finish(): number[] {
    const stored: number[] = [];
    this.catchUp();
    this.thread?.post("finish", (bytes) => stored.push(...(bytes as number[])));
    this.catchUp();
    return [...stored, ...this.own.finish()];
  }

  private playTurn(): void {
    const { turn, counters, thread } = this;
    if (!turn) return;
    [this.turn, this.counters] = [null, []];
    thread?.post(turn, (hits) => {
      report(hits as TurnHits, counters, 0);
      this.spare.push(turn.batch);
    });
    report(this.own.play(turn), counters, this.away);
    if (thread) thread.waitUntil(MOST_WAITING / this.turnLength);
    else this.spare.push(turn.batch);
  }
}

function report(hits: TurnHits, counters: HitCounter[], firstCache: number): void {
  hits.forEach((own, cache) => own.forEach((counts, at) => counters[at]!(firstCache + cache, counts)));
}

/** The caches that one thread plays. */
export class CacheGroup {
  private readonly caches: ComparedCache[];

  constructor(setups: CacheSetup[], cacheOn: SimulationSource["cacheOn"]) {
    this.caches = setups.map(({ policy, bytes, options, admitsSecondHit }) =>
      cacheOn(
        new Store(POLICIES[policy], bytes, options),
        admitsSecondHit ? new SecondHit(options.keyCount) : null,
      ),
    );
  }

  play({ batch, ends }: Turn): TurnHits {
    const stretches = ends.map((end, at) => partOf(batch, ends[at - 1] ?? 0, end));
    return this.caches.map((cache) => stretches.map((stretch) => cache.receive(stretch)));
  }

  finish(): number[] {
    return this.caches.map((cache) => cache.finish());
  }
}
