import { NO_SLOT } from "../../support/columns.js";
import { KeyTable } from "../../support/key-table.js";
import type { Policy, StoredObjects } from "./policy.js";
import { Segments } from "./segments.js";

const [WINDOW, PROBATION, PROTECTED] = [0, 1, 2];
const WINDOW_SHARE = 0.01;
/** Of the main part. */
const PROTECTED_SHARE = 0.8;
const MOST_COUNT = 15;
/** Counts are halved after so many requests for each object held. */
const REQUESTS_PER_OBJECT = 10;

/**
 * New objects enter a small LRU window. One that leaves it takes the place of the main part's next victim
 * only if it has been asked for more often. The main part protects objects that were used there.
 */
export class WTinyLfu implements Policy {
  private readonly segments: Segments;
  private readonly counts = new RequestCounts();
  private readonly windowBytes: number;
  private readonly mainBytes: number;

  constructor(private readonly holdings: StoredObjects) {
    this.segments = new Segments(holdings, 3);
    this.windowBytes = holdings.capacity * WINDOW_SHARE;
    this.mainBytes = holdings.capacity * (1 - WINDOW_SHARE);
  }

  added(slot: number): void {
    this.count(slot);
    this.shrinkWindow(this.holdings.sizeAt(slot));
    this.segments.push(slot, WINDOW);
  }

  used(slot: number): void {
    const { segments } = this;
    this.count(slot);
    segments.move(slot, segments.segmentOf(slot) === WINDOW ? WINDOW : PROTECTED);
    while (segments.bytesIn(PROTECTED) > this.mainBytes * PROTECTED_SHARE)
      segments.move(segments.oldestIn(PROTECTED), PROBATION);
  }

  removed(slot: number): void {
    this.segments.remove(slot);
  }

  chooseVictim(size: number): number {
    const { segments, counts, holdings } = this;
    const candidate = this.shrinkWindow(size);
    const victim = segments.oldestIn(segments.oldestIn(PROBATION) === NO_SLOT ? PROTECTED : PROBATION);
    if (victim === NO_SLOT) return segments.oldestIn(WINDOW);
    if (candidate === NO_SLOT) return victim;
    return counts.of(holdings.keyAt(candidate)) > counts.of(holdings.keyAt(victim)) ? victim : candidate;
  }

  /** Makes room in the window while the main part has some. Gives the next that must leave it, or NO_SLOT. */
  private shrinkWindow(size: number): number {
    const { segments } = this;
    for (;;) {
      const slot = segments.oldestIn(WINDOW);
      if (slot === NO_SLOT || segments.bytesIn(WINDOW) + size <= this.windowBytes) return NO_SLOT;
      const main = segments.bytesIn(PROBATION) + segments.bytesIn(PROTECTED);
      if (main + this.holdings.sizeAt(slot) > this.mainBytes) return slot;
      segments.move(slot, PROBATION);
    }
  }

  private count(slot: number): void {
    const { counts, holdings } = this;
    counts.add(holdings.keyAt(slot));
    if (counts.sinceHalving >= REQUESTS_PER_OBJECT * holdings.objects) counts.halve();
  }
}

/** Exact, where the paper has a sketch, so that no result depends on how keys are hashed. */
class RequestCounts {
  sinceHalving = 0;
  private places = new KeyTable();
  private keys: number[] = [];
  private counts: number[] = [];

  of(key: number): number {
    const place = this.places.get(key);
    return place === NO_SLOT ? 0 : this.counts[place]!;
  }

  add(key: number): void {
    this.sinceHalving++;
    this.set(key, Math.min(MOST_COUNT, this.of(key) + 1));
  }

  /** Keys that reach 0 are forgotten, which bounds the memory. */
  halve(): void {
    const { keys, counts } = this;
    [this.sinceHalving, this.places, this.keys, this.counts] = [0, new KeyTable(), [], []];
    for (let at = 0; at < keys.length; at++) if (counts[at]! > 1) this.set(keys[at]!, counts[at]! >> 1);
  }

  private set(key: number, count: number): void {
    const place = this.places.numberOf(key);
    this.keys[place] = key;
    this.counts[place] = count;
  }
}
