import { resolveRanges } from "../../http/ranges.js";
import { LogLine } from "../../model/logs/log-line.js";
import type { RequestBatch } from "../../model/logs/request-batch.js";
import type { RequestLog } from "../../model/logs/request-log.js";
import { CacheAction } from "../../model/requests/cache-action.js";
import { joinKeys, keyOfText, KeyTable } from "../../support/key-table.js";
import { IDEAL_RULES, LOGGED_RULES, type CacheRules } from "./cache-rules.js";
import { newBatch, type SimulatedBatch } from "./simulated-batch.js";

/** A range is looked for inside so many of the latest parts of its object. An equal part is always found. */
const MOST_PARTS = 16;

interface Part {
  first: number;
  last: number;
  /** Tells it from the other parts; 0 for the whole. */
  key: number;
  size: number;
}

/** Turns a log's batches, in order, into what a cache with some rules sees. Each of its objects is one copy. */
export class RuledRequests {
  /** Whether the batches are the log's own columns, with their marks and no lifetimes. */
  readonly isPlain: boolean;
  /** Copies are numbered from 0, and are about so many. */
  readonly keyCount: number;
  /** Whether each resource is one copy, which then keeps its number. */
  private readonly byResource: boolean;
  private readonly line: LogLine;
  private readonly copies = new KeyTable(0.75);
  /** By resource: its invalidations so far. They are part of a variant's key, so one voids all variants. */
  private readonly voided = new Map<number, number>();
  /** By key: the parts that were asked for, or null once the whole was. */
  private readonly parts = new Map<number, Part[] | null>();
  private position = 0;
  private spare = newBatch(0, 0);

  constructor(
    private readonly log: RequestLog,
    private readonly rules: CacheRules = IDEAL_RULES,
  ) {
    const isIdeal = rules === IDEAL_RULES;
    this.isPlain = isIdeal && log.isPlain;
    const byResource = isIdeal || (rules === LOGGED_RULES && !log.resources?.respelled);
    this.byResource = byResource && !log.headers.splits;
    this.keyCount = log.objects;
    this.line = new LogLine(log);
  }

  /** The result lasts only until the next call. */
  of(requests: RequestBatch): SimulatedBatch {
    const { length, lines, objects, sizes, bytes, actions, marks } = requests;
    const start = this.log.description.span?.earliest ?? null;
    if (this.spare.length !== length) this.spare = newBatch(length, 0, !this.isPlain);
    const { spare, position } = this;
    const { times, weights } = spare;
    if (start === null) for (let at = 0; at < length; at++) times[at] = position + at;
    else subtract(lines.times, start, times);
    for (let at = 0; at < length; at++) weights[at] = requests.isGetAt(at) ? 1 : 0;
    this.position += length;
    if (this.isPlain) return { ...spare, objects, sizes, bytes, actions, marks };
    spare.objects.set(objects);
    spare.sizes.set(sizes);
    spare.actions.set(actions);
    for (let at = 0; at < length; at++)
      if (actions[at] !== CacheAction.Pass) this.apply(this.line.moveTo(requests, at), spare, start !== null);
    return { ...spare, bytes };
  }

  private apply(line: LogLine, batch: SimulatedBatch, isTimed: boolean): void {
    const { rules } = this;
    const { at } = line;
    const action: CacheAction = batch.actions[at]!;
    if (action !== CacheAction.Invalidate && rules.bypasses(line)) {
      batch.actions[at] = CacheAction.Pass;
      return;
    }
    if (!this.byResource) batch.objects[at] = this.copies.numberOf(this.keyOf(line, batch));
    if (action !== CacheAction.Get) return;
    const lifetime = rules.lifetime(line);
    batch.expiry!.lifetimes[at] = isTimed || lifetime === 0 ? lifetime : Infinity;
    batch.expiry!.staleWindows[at] = isTimed ? rules.staleWindow(line) : 0;
  }

  private keyOf(line: LogLine, batch: SimulatedBatch): number {
    const { rules, voided, log } = this;
    const { resource, at } = line;
    const primary = rules.key ? rules.key(line) : resource;
    if (batch.actions[at] === CacheAction.Invalidate) {
      voided.set(resource, (voided.get(resource) ?? 0) + 1);
      return primary;
    }
    const variant = rules.variant(line);
    const generation = voided.size > 0 ? (voided.get(resource) ?? 0) : 0;
    const whole = variant === 0 ? primary : joinKeys(joinKeys(primary, variant), generation);
    if (batch.actions[at] !== CacheAction.Get || log.headers.fetchesWhole || !log.headers.hasRanges(resource))
      return whole;
    const part = this.partFor(line, joinKeys(whole, generation));
    if (!part) return whole;
    batch.sizes[at] = part.size;
    return joinKeys(joinKeys(whole, part.key), generation);
  }

  /** The stored part that would answer the line; null for the whole object. */
  private partFor({ range, size }: LogLine, key: number): Part | null {
    const earlier = this.parts.get(key);
    if (earlier === null) return null;
    const ranges = (range && resolveRanges(range, size)) || [];
    const length = ranges.reduce((sum, { first, last }) => sum + last - first + 1, 0);
    if (ranges.length === 0 || length >= size) {
      this.parts.set(key, null);
      return null;
    }
    const covering = earlier?.find((part) =>
      ranges.every((own) => part.first <= own.first && own.last <= part.last),
    );
    if (covering) return covering;
    const part = { ...ranges[0]!, key: keyOfText(JSON.stringify(ranges)), size: length };
    this.parts.set(key, [part, ...(earlier ?? []).slice(0, MOST_PARTS - 1)]);
    return part;
  }
}

function subtract(values: Float64Array, amount: number, into: Float64Array): void {
  for (let at = 0; at < into.length; at++) into[at] = values[at]! - amount;
}
