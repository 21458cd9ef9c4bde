import { raised, warning, type Warning } from "../../support/warnings/warning.js";
import type { TraceBatch } from "../../traces/trace-batch.js";
import type { LoggedLifetimes } from "./logged-lifetimes.js";
import type { NumberedBatch } from "./numbered-lines.js";
import { ObjectFact, type ObjectSurvey } from "./object-survey.js";
import { statedReplyAt } from "./stated-reply.js";

const MOST_NAMES = 5;
const HEADER_NAME = /^[a-z][a-z\d-]{0,60}$/;

/** The Range header of a line that was answered with a part. */
export function rangeAt(lines: TraceBatch, at: number): string | null {
  return (lines.statusAt(at) === 206 && lines.requestHeadersAt(at).get("range")) || null;
}

/** What the logged headers of all lines show. It is not shown the batches that have none. */
export class HeaderSurvey {
  /** Whether some header bears on what a cache stores, or for how long. */
  matters = false;
  /** Whether a resource can have several copies: variants or parts. */
  splits = false;
  /** Whether it has seen an Expires or a range. What those show depends on the exact times and batches. */
  needsFinalLines = false;
  /** The hits with a reply that no shared cache may store. */
  private privateHits = 0;
  private readonly unloggedVary = new Set<string>();
  /** By resource: the end of its furthest range so far. */
  private readonly reach = new Map<number, number>();
  /** The hits less the misses, among ranges that lay beyond all earlier ones. */
  private hitsAhead = 0;

  constructor(
    private readonly objects: ObjectSurvey,
    private readonly lifetimes: LoggedLifetimes,
  ) {}

  /** Whether the cache that wrote the log fetched the whole object for a range. */
  get fetchesWhole(): boolean {
    return this.hitsAhead > 0;
  }

  hasRanges(resource: number): boolean {
    return this.reach.has(resource);
  }

  add({ lines, objects }: NumberedBatch): void {
    for (let at = 0; at < lines.length; at++) {
      const resource = objects[at]!;
      const stated = statedReplyAt(lines, at);
      const { lifetime, expires, ttl, vary, setsCookie } = stated;
      this.lifetimes.survey(stated, lines.timeAt(at), resource);
      if (lifetime >= 0 || expires >= 0 || !Number.isNaN(ttl) || setsCookie) this.matters = true;
      if (stated.allowsStoring) this.objects.shown[resource]! |= ObjectFact.Allowed;
      if (stated.forbidsStoring && lines.cacheStatusAt(at) === "hit" && stated.control.forbidsStoring)
        this.privateHits++;
      for (const name of stated.forbidsStoring ? [] : vary) {
        if (lines.requestHeadersAt(at).get(name) !== undefined) {
          this.matters = this.splits = true;
          // A header that is seldom sent is read only from its first line on.
          if (this.unloggedVary.size > 0) this.unloggedVary.delete(name);
        } else if (this.unloggedVary.size < MOST_NAMES && HEADER_NAME.test(name)) this.unloggedVary.add(name);
      }
      const range = rangeAt(lines, at);
      if (range || !Number.isNaN(expires)) this.needsFinalLines = true;
      if (range) this.addRange(lines, at, resource, range);
    }
  }

  warnings(log: string): Warning[] {
    return raised([
      this.privateHits > 0 && warning("private-hits-logged", log, this.privateHits),
      this.unloggedVary.size > 0 && warning("vary-unlogged", log, [...this.unloggedVary]),
    ]);
  }

  private addRange(lines: TraceBatch, at: number, resource: number, range: string): void {
    const [, first = "0", last] = /^bytes=(\d{1,15})-(\d{1,15})?$/i.exec(range) ?? [];
    const sent = lines.bytesOrNaNAt(at) || 0;
    const end = Math.min(Number(first) + sent, Number(last ?? Infinity) + 1);
    const reach = this.reach.get(resource);
    if (Number(first) >= reach!)
      this.hitsAhead += { hit: 1, miss: -1 }[lines.cacheStatusAt(at) as string] ?? 0;
    this.reach.set(resource, Math.max(reach ?? 0, end));
    const { sizes, shown } = this.objects;
    if (!(shown[resource]! & ObjectFact.WholeSize) && end > sizes[resource]!) sizes[resource] = end;
    this.matters = this.splits = true;
  }
}
