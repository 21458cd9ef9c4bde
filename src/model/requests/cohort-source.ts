import { outlastsRound, roundLength } from "../../plan/cohorts.js";
import type { CohortCatalog, RobotPlan } from "../../plan/plan.js";
import { Heap } from "../../support/heap.js";
import { mix, mixWide, unit } from "../../support/random.js";
import { sumOf } from "../../support/statistics.js";
import type { ObjectModel } from "../objects/object-model.js";
import { sizedNumber } from "../objects/object-numbers.js";
import { evenly, Selector } from "../sampling.js";
import type { CatalogPick, CatalogSource } from "./catalog-source.js";
import { CohortDealer, ObjectTimeline } from "./object-timeline.js";

/** An object with more than this share of one worker's requests would upset the balance between workers. */
const MOST_SHARE = 0.002;

/** The objects of a cohort that have one span. They start in the order of their numbers. */
interface StartQueue {
  dealer: CohortDealer;
  span: number;
  /** Among all objects of the catalog, the number of the cohort's first. */
  base: number;
  from: number;
  next: number;
  end: number;
  /** When the next one starts, on the cohort's own clock. */
  time: number;
}

/**
 * Merges the timelines of a catalog's objects by position. That gives only their order: the robots' arrivals
 * decide the times. A worker plays whole objects, so that their gaps stay true without messages. Only the
 * requests for the busiest objects are dealt out one by one.
 */
export class CohortSource implements CatalogSource {
  private readonly dealers: CohortDealer[];
  private readonly sites: Selector<number>;
  private readonly starting = new Heap<StartQueue>();
  private readonly running = new Heap<ObjectTimeline>();
  private readonly objects: number;
  private readonly mostOwnRequests: number;
  private round = -1;

  /** `portion` is this worker's part of the robots' requests, as a range within 0 to 1. */
  constructor(
    catalog: CohortCatalog,
    robot: RobotPlan,
    private readonly kind: number,
    private readonly objectModel: ObjectModel,
    private readonly portion: [from: number, to: number],
  ) {
    this.dealers = catalog.cohorts.map(
      (cohort, at) => new CohortDealer(cohort, mix(mix(objectModel.seed, kind), at)),
    );
    this.sites = new Selector(robot.origins);
    this.objects = sumOf(catalog.cohorts, ({ objects }) => objects);
    this.mostOwnRequests = roundLength(catalog) * (portion[1] - portion[0]) * MOST_SHARE;
  }

  next(): CatalogPick {
    const { starting, running } = this;
    for (;;) {
      if (starting.size === 0 && running.size === 0) this.beginRound();
      if (starting.firstKey <= running.firstKey) {
        this.startObject();
        continue;
      }
      const timeline = running.pop();
      const { serial, done, requests } = timeline;
      const method = timeline.takeRequest();
      if (timeline.done < requests) running.push(timeline.position, timeline);
      if (requests > this.mostOwnRequests && !this.owns(serial + done + this.round * requests)) continue;
      const stays = outlastsRound(timeline.span);
      const unique = serial + (stays ? 0 : this.round * this.objects);
      const number = sizedNumber(unique * this.objectModel.plan.robots.length + this.kind, timeline.size);
      return {
        object: this.objectModel.object(this.sites.at(evenly(serial, 1)), timeline.content, number),
        repeat: done > 0 || (stays && this.round > 0),
        method,
      };
    }
  }

  private owns(count: number): boolean {
    const position = evenly(count, 0);
    return position >= this.portion[0] && position < this.portion[1];
  }

  private beginRound(): void {
    this.round++;
    let base = 0;
    for (const dealer of this.dealers) {
      const { objects, spans } = dealer.cohort;
      let [from, share] = [0, 0];
      for (const [at, { value: span, weight }] of spans.entries()) {
        const end =
          at === spans.length - 1 ? objects : Math.min(objects, Math.round(objects * (share += weight)));
        this.queue({ dealer, span, base, from, next: from, end, time: 0 });
        from = end;
      }
      base += objects;
    }
  }

  private queue(queue: StartQueue): void {
    const { dealer, span, from, next, end } = queue;
    if (next === end) return;
    const jitter = unit(mixWide(mix(~dealer.key, this.round), next));
    queue.time = dealer.starts.placeOf((next - from + jitter) / (end - from)) * (1 - span);
    this.starting.push(dealer.activity.placeOf(queue.time), queue);
  }

  private startObject(): void {
    const position = this.starting.firstKey;
    const queue = this.starting.pop();
    const { dealer, span, base, time } = queue;
    const member = queue.next++;
    this.queue(queue);
    const requests = dealer.requestsOf(member);
    if (requests <= this.mostOwnRequests && !this.owns(base + member)) return;
    const key = mixWide(mix(dealer.key, this.round), member);
    this.running.push(position, new ObjectTimeline(dealer, member, base + member, key, requests, time, span));
  }
}
