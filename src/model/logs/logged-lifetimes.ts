// The lifetime of each reply in a log: from its headers, or else from what the cache did.
import { FIRST_LENGTH, NO_SLOT, withRoom } from "../../support/columns.js";
import { KeyTable } from "../../support/key-table.js";
import type { TraceBatch } from "../../traces/trace-batch.js";
import type { Keeping, ObservedKeeping } from "./lifetime-survey.js";
import type { PathPatterns } from "./path-patterns.js";
import { statedReplyAt, type StatedReply } from "./stated-reply.js";

/** A lifetime that no header gave. It is Infinity if hits outlived the stated one, and no end was seen. */
export interface InferredLifetime extends Keeping {
  pattern: string;
  /** What Cache-Control says of these replies; null if it gives no lifetime. */
  stated: number | null;
  /** Whether the origin is taken to give it. Otherwise the header stands, and this is the cache's own rule. */
  byOrigin: boolean;
}

const PATTERN_SLOTS = 256;

export class LoggedLifetimes {
  readonly inferred: InferredLifetime[] = [];
  /** By group: a position in `inferred`. */
  private readonly positions = new KeyTable();
  /** By pattern. */
  private readonly hasInferred = new Uint8Array(PATTERN_SLOTS);
  private patterns: PathPatterns | null = null;
  /** By resource: the most seconds that an Expires, and a logged TTL, had left. */
  private longest = new Float64Array(FIRST_LENGTH);

  /** In the first pass, for each line that has headers. */
  survey({ expires, ttl }: StatedReply, time: number, resource: number): void {
    if (Number.isNaN(expires) && Number.isNaN(ttl)) return;
    const longest = (this.longest = withRoom(this.longest, 2 * resource + 1));
    if (expires - time > longest[2 * resource]!) longest[2 * resource] = Math.ceil(expires - time);
    if (ttl > longest[2 * resource + 1]!) longest[2 * resource + 1] = ttl;
  }

  infer(
    patterns: PathPatterns,
    observe: (groupAt: LoggedLifetimes["groupAt"]) => Map<number, ObservedKeeping>,
  ): void {
    this.patterns = patterns;
    const observed = [...observe((lines, at, resource) => this.groupAt(lines, at, resource))];
    for (const [group, { keeping, outlives }] of observed.sort(([one], [other]) => one - other)) {
      const stated = group < PATTERN_SLOTS ? null : Math.floor(group / PATTERN_SLOTS) - 1;
      const { lifetime, staleWindow } = keeping ?? { lifetime: Infinity, staleWindow: 0 };
      // A cache that keeps a copy for longer was probably told so, and gave its clients another header.
      const byOrigin = stated === null || (outlives && lifetime > stated);
      const pattern = patterns.names[group % PATTERN_SLOTS]!;
      this.hasInferred[group % PATTERN_SLOTS] = 1;
      this.positions.add(group, this.inferred.push({ pattern, lifetime, staleWindow, stated, byOrigin }) - 1);
    }
  }

  /** What the origin allows. Infinity if the log shows no end. */
  lifetimeAt(lines: TraceBatch, at: number, resource: number): number {
    const stated = this.statedAt(lines, at, resource);
    const ttl = this.ttlAt(lines, at, resource);
    if (!Number.isNaN(ttl)) return stated > ttl ? stated : ttl;
    const inferred = this.inferredAt(lines, at, resource);
    if (inferred?.byOrigin && (inferred.stated !== null || Number.isNaN(stated))) return inferred.lifetime;
    return Number.isNaN(stated) ? Infinity : stated;
  }

  staleWindowAt(lines: TraceBatch, at: number, resource: number): number {
    const inferred = this.inferredAt(lines, at, resource);
    return inferred?.byOrigin ? inferred.staleWindow : statedReplyAt(lines, at).staleWindow;
  }

  /** For how long the cache that wrote the log kept such a reply. */
  keptAt(lines: TraceBatch, at: number, resource: number): number {
    const ttl = this.ttlAt(lines, at, resource);
    if (!Number.isNaN(ttl)) return ttl;
    return this.inferredAt(lines, at, resource)?.lifetime ?? this.lifetimeAt(lines, at, resource);
  }

  inferredAt(lines: TraceBatch, at: number, resource: number): InferredLifetime | undefined {
    if (this.inferred.length === 0 || this.hasInferred[this.patterns!.ofResource[resource]!] === 0)
      return undefined;
    const position = this.positions.get(this.groupAt(lines, at, resource));
    return position === NO_SLOT ? undefined : this.inferred[position];
  }

  groupAt(lines: TraceBatch, at: number, resource: number): number {
    const stated = Math.min(2 ** 31, statedReplyAt(lines, at).lifetime);
    return (Number.isNaN(stated) ? 0 : stated + 1) * PATTERN_SLOTS + this.patterns!.ofResource[resource]!;
  }

  /** NaN if no header gives one. */
  private statedAt(lines: TraceBatch, at: number, resource: number): number {
    const { lifetime, expires } = statedReplyAt(lines, at);
    if (lifetime >= 0) return lifetime;
    return this.whole(Math.ceil(expires - lines.timeAt(at)), lines, at, 2 * resource);
  }

  private ttlAt(lines: TraceBatch, at: number, resource: number): number {
    // What a cache logs for a pass is the time for which it remembers to pass.
    if (lines.cacheStatusAt(at) === "uncachable") return NaN;
    return this.whole(statedReplyAt(lines, at).ttl, lines, at, 2 * resource + 1);
  }

  /** Only on a miss is the time that is left the whole lifetime. */
  private whole(left: number, lines: TraceBatch, at: number, cell: number): number {
    if (Number.isNaN(left)) return NaN;
    return lines.cacheStatusAt(at) === "miss" ? Math.max(0, left) : (this.longest[cell] ?? 0);
  }
}
