import type { Plan, Popularity } from "../../plan/plan.js";
import { mix, unit, type Random } from "../../support/random.js";
import type { Share } from "../share.js";

/** What one lane has added to a world: objects 1..count, of which the newest `window` may be repeated. */
class Strand {
  count = 0;
  /** Infinity until the lane freezes. */
  limit = Infinity;
  hotMarker = 0;

  get window(): number {
    return Math.min(this.count, this.limit);
  }
}

/** Changes to a lane's strands, as a flat list of world, count, limit (0 while not frozen). */
export type WorldNews = number[];

/** A repeat, as a place in one lane's strand. The bounds are those of the window it was drawn from. */
export class Pick {
  lane = 0;
  position = 0;
  oldest = 0;
  newest = 0;
}

/**
 * The objects that may be repeated. Each pair of site and content type is a world. Every lane adds objects
 * under its own numbers and tells the others how far it has got, so all of them share one working set and
 * no repeat names an object that was never asked for.
 */
export class WorkingSet {
  frozen = false;
  /** New cachable objects that this lane has asked for, embedded ones included. */
  objects = 0;
  private objectsElsewhere = 0;
  private readonly worlds = new Map<number, Strand[]>();
  private readonly changed = new Set<number>();
  private readonly pick = new Pick();

  constructor(
    private readonly limits: Plan["workingSet"],
    private readonly share: Share,
  ) {}

  get hasLimit(): boolean {
    return this.limits.seconds !== null || this.limits.objects !== null;
  }

  /** When a limit by time takes effect, in microseconds. */
  get freezesAt(): number {
    return this.frozen || this.limits.seconds === null ? Infinity : Math.round(this.limits.seconds * 1e6);
  }

  /** Adds an object to a world and gives its number. */
  add(world: number): number {
    if (this.share.lanes > 1) this.changed.add(world);
    return this.numberAt(this.share.lane, ++this.strandsOf(world)[this.share.lane]!.count);
  }

  numberAt(lane: number, position: number): number {
    return (position - 1) * this.share.lanes + lane + 1;
  }

  countObject(): void {
    this.objects++;
    this.checkCap();
  }

  freeze(): void {
    this.frozen = true;
    for (const [world, strands] of this.worlds) {
      const own = strands[this.share.lane]!;
      own.limit = Math.max(1, own.count);
      if (this.share.lanes > 1) this.changed.add(world);
    }
  }

  /** Null if the world is empty. The result is overwritten by the next call. */
  choose(world: number, popularity: Popularity, random: Random): Pick | null {
    const strands = this.strandsOf(world);
    let total = 0;
    let filled = 0;
    for (const { window } of strands) {
      total += window;
      if (window > 0) filled++;
    }
    if (total === 0) return null;

    const hot = this.frozen && random.chance(popularity.hotSetChance);
    if (!hot && popularity.model.kind === "zipf") {
      // Ranks are dealt in turn to the lanes that have objects, newest first.
      const rank = drawRank(popularity, total, random);
      const depth = Math.floor(rank / filled);
      let lane = 0;
      for (let turn = rank % filled; strands[lane]!.window === 0 || turn-- > 0;) lane++;
      const { count, window } = strands[lane]!;
      if (depth < window) return this.picked(lane, count, window, depth);
    }
    let lane = 0;
    let depth = random.below(total);
    while (depth >= strands[lane]!.window) depth -= strands[lane++]!.window;
    const strand = strands[lane]!;
    if (!hot) return this.picked(lane, strand.count, strand.window, depth);

    const marker = this.hotMarker(world, strand);
    const size = Math.min(marker, Math.max(1, Math.round(strand.window * popularity.hotSetShare)));
    return this.picked(lane, marker, size, drawRank(popularity, size, random));
  }

  /** What has changed since the last call. */
  takeNews(): WorldNews {
    const news = [...this.changed].flatMap((world) => {
      const { count, limit } = this.strandsOf(world)[this.share.lane]!;
      return [world, count, limit === Infinity ? 0 : limit];
    });
    this.changed.clear();
    return news;
  }

  hear(lane: number, news: WorldNews, objectsElsewhere: number): void {
    for (let at = 0; at < news.length; at += 3) {
      const strand = this.strandsOf(news[at]!)[lane]!;
      strand.count = news[at + 1]!;
      strand.limit = news[at + 2] || Infinity;
    }
    this.objectsElsewhere = objectsElsewhere;
    this.checkCap();
  }

  private checkCap(): void {
    const cap = this.limits.objects;
    if (!this.frozen && cap !== null && this.objects + this.objectsElsewhere >= cap) this.freeze();
  }

  /** Starts mid-window and jumps ahead when it falls out. A hash decides the jump, so all lanes agree. */
  private hotMarker(world: number, strand: Strand): number {
    const { count, window, limit } = strand;
    if (limit === Infinity) return Math.ceil(count / 2);
    strand.hotMarker ||= Math.ceil(limit / 2);
    while (strand.hotMarker <= count - window) {
      strand.hotMarker += 1 + Math.floor(unit(mix(world, strand.hotMarker)) * window);
    }
    return strand.hotMarker;
  }

  private picked(lane: number, newest: number, size: number, depth: number): Pick {
    const { pick } = this;
    pick.lane = lane;
    pick.position = newest - depth;
    pick.oldest = newest - size + 1;
    pick.newest = newest;
    return pick;
  }

  private strandsOf(world: number): Strand[] {
    let strands = this.worlds.get(world);
    if (!strands) {
      strands = Array.from({ length: this.share.lanes }, () => new Strand());
      // A world that was empty at the freeze still gets a window, or it would never repeat.
      if (this.frozen) strands[this.share.lane]!.limit = 1;
      this.worlds.set(world, strands);
    }
    return strands;
  }
}

/** A rank below `size`, where 0 is the newest object. */
function drawRank({ model }: Popularity, size: number, random: Random): number {
  if (model.kind !== "zipf") return random.below(size);
  return Math.min(size, Math.floor((size + 1) ** (random.next() ** model.skew))) - 1;
}
