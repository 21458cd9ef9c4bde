import { IntervalStats } from "../../results/interval-stats.js";
import type { IntervalRecord } from "../../results/journal.js";
import type { Stats } from "../../results/stats.js";
import type { ReplyRecord } from "./reply-records.js";

/** What decides the stats in which a request counts. */
export type CountedPlace = Pick<ReplyRecord, "target" | "phase" | "contentType" | "node">;

/** The stats of the interval that is being completed. A request counts in those of its phase, and in their groups. */
export class GroupedStats {
  readonly interval = new IntervalStats();
  private readonly byPlace = new Map<number, Stats[]>();

  /** `contents` are by type, where they are counted apart. `nodes` are by target, for a cluster. */
  constructor(
    private readonly phases: number,
    readonly contents: string[],
    readonly nodes: string[][],
  ) {}

  restart(tallies: IntervalRecord["tallies"]): void {
    this.interval.restart(tallies);
    this.byPlace.clear();
  }

  /** All in which a request counts. A content or a node that is not known has no group. */
  withGroups({ target, phase, contentType, node }: CountedPlace): Stats[] {
    const stats = this.interval.of(phase, target);
    const [content, nodeName] = [this.contents[contentType], this.nodes[target]![node]];
    const all = content === undefined ? [stats] : [stats, stats.group("contents", content)];
    if (nodeName !== undefined) all.push(stats.group("nodes", nodeName));
    return all;
  }

  /** The same, but quicker, for a request of a robot. */
  of(place: CountedPlace): Stats[] {
    const { contents, nodes, phases, byPlace } = this;
    const group = place.node * (contents.length + 1) + Math.min(place.contentType, contents.length);
    const key = (group * phases + place.phase) * nodes.length + place.target;
    let all = byPlace.get(key);
    if (!all) byPlace.set(key, (all = this.withGroups(place)));
    return all;
  }
}
