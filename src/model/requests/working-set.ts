import type { Plan, Popularity } from "../../plan/plan.js";
import { mix, unit, type Random } from "../../support/random.js";
import type { WorkerShare } from "../worker-share.js";

/** What one worker has added to a group: objects 1..count, of which the newest `window` may be repeated. */
class WorkerObjects {
  count = 0;
  /** Infinity until the worker freezes. */
  limit = Infinity;
  hotMarker = 0;

  get window(): number {
    return Math.min(this.count, this.limit);
  }
}

/** Changes to a worker's objects, as a flat list of group, count, limit (0 while not frozen). */
export type GroupUpdate = number[];

/** A repeat, as a place in one worker's objects. The bounds are those of the window it was drawn from. */
class RepeatPosition {
  worker = 0;
  position = 0;
  oldest = 0;
  newest = 0;
}

/**
 * The objects that may be repeated. Each pair of site and content type is a group. Every worker adds objects
 * under its own numbers and tells the others how far it has got, so all of them share one working set and
 * no repeat names an object that was never asked for.
 */
export class WorkingSet {
  frozen = false;
  /** New cachable objects that this worker has asked for, embedded ones included. */
  objects = 0;
  private objectsElsewhere = 0;
  private objectsAtFreeze = 0;
  private readonly groups = new Map<number, WorkerObjects[]>();
  private readonly changed = new Set<number>();
  private readonly pick = new RepeatPosition();

  constructor(
    private readonly limits: Plan["workingSet"],
    private readonly share: WorkerShare,
    private readonly shrink = 1,
  ) {}

  get hasLimit(): boolean {
    return this.limits.seconds !== null || this.limits.objects !== null;
  }

  /** When a limit by time takes effect, in microseconds. */
  get freezesAt(): number {
    return this.frozen || this.limits.seconds === null ? Infinity : Math.round(this.limits.seconds * 1e6);
  }

  /** Adds an object to a group and gives its number. */
  add(group: number): number {
    if (this.share.workers > 1) this.changed.add(group);
    const own = this.objectsByWorker(group)[this.share.worker]!;
    own.count++;
    // A shrunk set freezes so early that a rare content's part of it is chance. So the part follows all objects so far.
    if (this.shrink > 1 && this.objectsAtFreeze > 0)
      own.limit = Math.max(1, Math.round((own.count * this.objectsAtFreeze) / this.objects));
    return this.numberAt(this.share.worker, own.count);
  }

  numberAt(worker: number, position: number): number {
    return (position - 1) * this.share.workers + worker + 1;
  }

  positionOf(number: number): number {
    return Math.ceil(number / this.share.workers);
  }

  countObject(): void {
    this.objects++;
    this.checkCap();
  }

  freeze(): void {
    this.frozen = true;
    this.objectsAtFreeze = this.objects;
    for (const [group, byWorker] of this.groups) {
      const own = byWorker[this.share.worker]!;
      own.limit = Math.max(1, own.count);
      if (this.share.workers > 1) this.changed.add(group);
    }
  }

  /** Null if the group is empty. The result is overwritten by the next call. */
  choose(group: number, popularity: Popularity, random: Random): RepeatPosition | null {
    const byWorker = this.objectsByWorker(group);
    let total = 0;
    let filled = 0;
    for (const { window } of byWorker) {
      total += window;
      if (window > 0) filled++;
    }
    if (total === 0) return null;

    const hot = this.frozen && random.chance(popularity.hotSetChance);
    if (!hot && popularity.model.kind === "zipf") {
      // Ranks are dealt in turn to the workers that have objects, newest first.
      const rank = drawRank(popularity, total, this.shrink, random);
      const depth = Math.floor(rank / filled);
      let worker = 0;
      for (let turn = rank % filled; byWorker[worker]!.window === 0 || turn-- > 0;) worker++;
      const { count, window } = byWorker[worker]!;
      if (depth < window) return this.picked(worker, count, window, depth);
    }
    let worker = 0;
    let depth = random.below(total);
    while (depth >= byWorker[worker]!.window) depth -= byWorker[worker++]!.window;
    const objects = byWorker[worker]!;
    if (!hot) return this.picked(worker, objects.count, objects.window, depth);

    const marker = this.hotMarker(group, objects);
    const size = Math.min(marker, Math.max(1, Math.round(objects.window * popularity.hotSetShare)));
    return this.picked(worker, marker, size, drawRank(popularity, size, this.shrink, random));
  }

  /** What has changed since the last call. */
  takePeerUpdate(): GroupUpdate {
    const update = [...this.changed].flatMap((group) => {
      const { count, limit } = this.objectsByWorker(group)[this.share.worker]!;
      return [group, count, limit === Infinity ? 0 : limit];
    });
    this.changed.clear();
    return update;
  }

  applyPeerUpdate(worker: number, update: GroupUpdate, objectsElsewhere: number): void {
    for (let at = 0; at < update.length; at += 3) {
      const objects = this.objectsByWorker(update[at]!)[worker]!;
      objects.count = update[at + 1]!;
      objects.limit = update[at + 2] || Infinity;
    }
    this.objectsElsewhere = objectsElsewhere;
    this.checkCap();
  }

  private checkCap(): void {
    const cap = this.limits.objects;
    if (!this.frozen && cap !== null && this.objects + this.objectsElsewhere >= cap) this.freeze();
  }

  /** Starts mid-window and jumps ahead when it falls out. A hash decides the jump, so all workers agree. */
  private hotMarker(group: number, objects: WorkerObjects): number {
    const { count, window, limit } = objects;
    if (limit === Infinity) return Math.ceil(count / 2);
    objects.hotMarker ||= Math.ceil(limit / 2);
    while (objects.hotMarker <= count - window) {
      objects.hotMarker += 1 + Math.floor(unit(mix(group, objects.hotMarker)) * window);
    }
    return objects.hotMarker;
  }

  private picked(worker: number, newest: number, size: number, depth: number): RepeatPosition {
    const { pick } = this;
    pick.worker = worker;
    pick.position = newest - depth;
    pick.oldest = newest - size + 1;
    pick.newest = newest;
    return pick;
  }

  private objectsByWorker(group: number): WorkerObjects[] {
    let byWorker = this.groups.get(group);
    if (!byWorker) {
      byWorker = Array.from({ length: this.share.workers }, () => new WorkerObjects());
      // A group that was empty at the freeze still gets a window, or it would never repeat.
      if (this.frozen) byWorker[this.share.worker]!.limit = 1;
      this.groups.set(group, byWorker);
    }
    return byWorker;
  }
}

/** A rank below `size`, where 0 is the newest object. It gets the requests of `merged` ranks of the whole set. */
function drawRank({ model }: Popularity, size: number, merged: number, random: Random): number {
  if (model.kind !== "zipf") return random.below(size);
  const whole = size * merged;
  return Math.floor((Math.min(whole, Math.floor((whole + 1) ** (random.next() ** model.skew))) - 1) / merged);
}
