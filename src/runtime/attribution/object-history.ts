import { InfiniteCache } from "../../model/ceiling/infinite-cache.js";
import type { Lifetime } from "../../model/ceiling/lifetimes.js";
import { CacheAction } from "../../model/requests/cache-action.js";
import type { Counters } from "../../results/stats.js";
import { FIRST_LENGTH, withLength, withRoom, NO_SLOT } from "../../support/columns.js";
import { KeyTable } from "../../support/key-table.js";
import { ForgottenKeys } from "./forgotten-keys.js";
import { RecordFlag, SLACK_MICROS, type RecordSource, type ReplyRecord } from "./reply-records.js";

/** Objects are remembered in two generations of this size, which take 64 MB. */
export const GENERATION = 2 ** 18;
/** A run that fills this share of one takes all that memory at once, so it cannot run short hours later. */
const LONG_RUN = 1 / 4;

const NO_VARIANTS = { writtenAt: 0, wasCold: false };

/** The counter for one cause of a lost hit. */
export type LostCause = Extract<keyof Counters, `lost${string}`>;

/** What is known of the tested cache's copy of an object. */
const enum CopyFact {
  /** When the fetch that began the copy ended. */
  FetchedAt,
  UsableUntil,
  /** A bit for each variant that it has fetched whole, or served. */
  Variants,
  /** 1 if the origin has answered a conditional, range or HEAD request for it. */
  AskedInPart,
  /** 1 if the last fetch was needed because the cache had not kept the one before. */
  Refetched,
  /** When a hit ended that came before any fetch was seen. */
  EarlyHitEnd,
  /** For a resource with variants, when its last write was due. For a variant, the last that it has followed. */
  WrittenAt,
  Requests,
  /** When a request for it last ended, and when the first and the last of the open ones will; 0 for none. */
  LastEndAt,
  NextEndAt,
  LatestEndAt,
  Count,
}

class Generation {
  readonly slots = new KeyTable(0.6);
  readonly infinite = new InfiniteCache();
  facts = new Float64Array(FIRST_LENGTH);
  /** When its last request was due. */
  until = 0;
  /** By slot, the keys of its catalog objects. */
  readonly catalogKeys: number[] = [];

  reserve(objects: number): void {
    this.slots.reserve(objects);
    this.infinite.reserve(objects);
    this.facts = withLength(this.facts, objects * CopyFact.Count + 1);
  }

  clear(): this {
    this.slots.clear();
    this.facts.fill(0);
    this.until = this.catalogKeys.length = 0;
    return this;
  }

  add(key: number, from?: Generation, fromSlot = 0): number {
    const slot = this.slots.size;
    this.slots.add(key, slot);
    this.infinite.assign(slot, from?.infinite, fromSlot);
    this.facts = withRoom(this.facts, (slot + 1) * CopyFact.Count);
    if (from)
      this.facts.set(
        from.facts.subarray(fromSlot * CopyFact.Count, (fromSlot + 1) * CopyFact.Count),
        slot * CopyFact.Count,
      );
    return slot;
  }
}

/** What a request was to an infinite cache, and why the tested cache did worse. */
export type Offer = "none" | "unknown" | "expired" | "hit" | LostCause;

export function isLost(offer: Offer): offer is LostCause {
  return offer !== "none" && offer !== "unknown" && offer !== "expired" && offer !== "hit";
}

/** The earlier requests for an object. */
export interface ObjectPast {
  requests: number;
  /** 0 if none has ended since it was last fetched fresh. */
  lastEndAt: number;
}

/** Follows each cachable object through an infinite cache and through one tested cache. */
export class ObjectHistory {
  /** Of the request that was followed last. */
  readonly past: ObjectPast = { requests: 0, lastEndAt: 0 };
  private young = new Generation();
  private old = new Generation();
  /** Objects that were last asked for before this are forgotten; null while none is. */
  private forgottenUntil: number | null = null;
  private record!: ReplyRecord;

  constructor(
    private readonly generation = GENERATION,
    private readonly forgotten = new ForgottenKeys(),
    /** If not, a request that is flagged as a repeat may be the first that it is given. */
    private readonly seesAll = true,
  ) {}

  remembers({ idealKey }: ReplyRecord): boolean {
    return this.young.slots.get(idealKey) !== NO_SLOT || this.old.slots.get(idealKey) !== NO_SLOT;
  }

  /** Takes the records of cachable objects in the order in which they were due. */
  follow(record: ReplyRecord, source: RecordSource): Offer {
    const { action, due, flags, idealKey: key } = record;
    const varies = key !== record.key;
    // A repeat of a resource may be the first request for its variant.
    const guessed = varies || !this.seesAll || (flags & RecordFlag.Guessed) !== 0;
    const { writtenAt, wasCold } = varies ? this.followResource(record, source) : NO_VARIANTS;
    const found = this.find(key);
    const slot = found === NO_SLOT ? this.young.add(key) : found;
    if (guessed) this.young.catalogKeys[slot] = key;
    const { infinite, facts } = this.young;
    const at = slot * CopyFact.Count;
    if (writtenAt > facts[at + CopyFact.WrittenAt]!) {
      facts[at + CopyFact.WrittenAt] = writtenAt;
      facts[at + CopyFact.UsableUntil] = -1;
      infinite.receive(slot, CacheAction.Invalidate, due, this);
    }
    const holding = infinite.holding(slot, due);
    let offer: Offer;
    if (found === NO_SLOT && guessed && this.forgotten.overfull) offer = "unknown";
    else if (
      found === NO_SLOT &&
      this.forgottenUntil !== null &&
      (guessed ? this.forgotten.has(key) : flags & RecordFlag.Repeat)
    )
      offer = this.offerOfForgotten(record, source);
    else if (flags & RecordFlag.WasOpen || holding === "nothing") offer = "none";
    else
      offer =
        holding === "expired" ? "expired" : source === "cache" ? "hit" : lostCause(record, source, facts, at);
    const usableUntil = facts[at + CopyFact.UsableUntil]!;
    // Where the cache was warm, or keeps a copy for longer than the origin says, an infinite one may too.
    const outlasts =
      source === "cache" &&
      (offer === "none"
        ? usableUntil === 0 && !wasCold
        : offer === "expired" && record.sentAt >= usableUntil);
    if (outlasts && offer === "none") {
      facts[at + CopyFact.EarlyHitEnd] = record.endAt;
    } else if (source === "origin" && record.sentAt < facts[at + CopyFact.EarlyHitEnd]!) {
      // It overtook the object's first request, which then waited for it. The two have only changed places.
      facts[at + CopyFact.EarlyHitEnd] = 0;
      offer = "none";
    }
    this.record = record;
    // An origin that fails gives an infinite cache no new copy either.
    const staysExpired = offer === "expired" && (outlasts || source === "fallback");
    if (!(flags & RecordFlag.WasOpen) && !staysExpired) infinite.receive(slot, action, due, this);
    noteCopy(record, source, offer, facts, at);
    this.notePast(record, source, holding === "usable", facts, at);
    this.young.until = due;
    return outlasts ? "hit" : offer;
  }

  /** A busy object always has a request open, so it is the last one that has ended which counts. */
  private notePast(
    { sentAt, endAt }: ReplyRecord,
    source: RecordSource,
    isFresh: boolean,
    facts: Float64Array,
    at: number,
  ): void {
    let last = isFresh ? facts[at + CopyFact.LastEndAt]! : 0;
    let next = isFresh ? facts[at + CopyFact.NextEndAt]! : 0;
    if (next > 0 && next <= sentAt) {
      last = next;
      next = 0;
    }
    this.past.requests = facts[at + CopyFact.Requests]!;
    // `last` may be too early. A hit must not seem to have outlasted a longer idle time than it did.
    this.past.lastEndAt =
      last > 0 && source === "cache" ? Math.min(sentAt, facts[at + CopyFact.LatestEndAt]!) : last;
    if (source !== "open" && source !== "failed") {
      facts[at + CopyFact.Requests]!++;
      facts[at + CopyFact.LatestEndAt] = Math.max(facts[at + CopyFact.LatestEndAt]!, endAt);
      next = next > 0 ? Math.min(next, endAt) : endAt;
    }
    facts[at + CopyFact.LastEndAt] = last;
    facts[at + CopyFact.NextEndAt] = next;
  }

  /** For the infinite cache: of the request being followed. */
  lifetime(): Lifetime {
    return this.record;
  }

  /**
   * What holds for all the variants of a resource. A write voids them, which each learns when it is next asked for.
   * And if the first request missed, the cache was cold, so a hit for a new variant is no sign of an older copy.
   */
  private followResource({ key, action, due }: ReplyRecord, source: RecordSource): typeof NO_VARIANTS {
    const found = this.find(key);
    const at = (found === NO_SLOT ? this.young.add(key) : found) * CopyFact.Count;
    const { facts } = this.young;
    if (found === NO_SLOT && source !== "cache") facts[at + CopyFact.Requests] = 1;
    if (action === CacheAction.Invalidate) facts[at + CopyFact.WrittenAt] = due;
    return { writtenAt: facts[at + CopyFact.WrittenAt]!, wasCold: facts[at + CopyFact.Requests] === 1 };
  }

  private find(key: number): number {
    const slot = this.young.slots.get(key);
    if (slot !== NO_SLOT) return slot;
    if (this.young.slots.size === this.generation * LONG_RUN)
      for (const generation of [this.young, this.old]) generation.reserve(this.generation);
    if (this.young.slots.size >= this.generation) {
      if (this.old.slots.size > 0) this.forgottenUntil = this.old.until;
      this.old.catalogKeys.forEach((known, at) => {
        if (this.old.infinite.isStored(at)) this.forgotten.add(known);
      });
      [this.old, this.young] = [this.young, this.old.clear()];
    }
    const oldSlot = this.old.slots.get(key);
    return oldSlot === NO_SLOT ? NO_SLOT : this.young.add(key, this.old, oldSlot);
  }

  /** Its lifetime may still show that a copy from any time since the start must have expired, or cannot have. */
  private offerOfForgotten({ due, usableUntil }: ReplyRecord, source: RecordSource): Offer {
    const lifetime = usableUntil - due;
    if (lifetime < due - this.forgottenUntil!) return "expired";
    return source === "cache"
      ? "hit"
      : source === "revalidated" || source === "fallback"
        ? "lostExpired"
        : lifetime > due
          ? "lostNotStored"
          : "lostUnknown";
  }
}

function variantBit({ variant }: ReplyRecord): number {
  return 1 << Math.min(variant, 30);
}

function lostCause(record: ReplyRecord, source: RecordSource, facts: Float64Array, at: number): LostCause {
  const variants = facts[at + CopyFact.Variants]!;
  if (source === "revalidated" || source === "fallback") return "lostExpired";
  if (record.sentAt < facts[at + CopyFact.FetchedAt]!)
    return facts[at + CopyFact.Refetched] ? "lostNotStored" : "lostUnderWay";
  if (variants === 0) return facts[at + CopyFact.AskedInPart] ? "lostConditional" : "lostNotStored";
  if ((variants & variantBit(record)) === 0) return "lostVariant";
  return record.sentAt > facts[at + CopyFact.UsableUntil]! - SLACK_MICROS ? "lostExpired" : "lostNotStored";
}

function noteCopy(
  record: ReplyRecord,
  source: RecordSource,
  offer: Offer,
  facts: Float64Array,
  at: number,
): void {
  const { action, flags } = record;
  if (action === CacheAction.Invalidate) return void (facts[at + CopyFact.UsableUntil] = -1);
  if (action === CacheAction.Peek) return;
  const whole = action === CacheAction.Get || action === CacheAction.Reload;
  if (source === "cache" || (whole && source !== "failed" && source !== "open")) {
    facts[at + CopyFact.Variants] = facts[at + CopyFact.Variants]! | variantBit(record);
  }
  if (!whole && source === "origin") facts[at + CopyFact.AskedInPart] = 1;
  if (!whole) return;
  // A fetch that overlaps an earlier one begins no new copy.
  if (
    flags & RecordFlag.WasOpen ||
    (source !== "cache" && record.sentAt >= facts[at + CopyFact.FetchedAt]!)
  ) {
    facts[at + CopyFact.FetchedAt] = source === "open" ? Infinity : record.endAt;
    facts[at + CopyFact.Refetched] = Number(offer === "lostNotStored");
  }
  if (source === "origin" || source === "revalidated") facts[at + CopyFact.UsableUntil] = record.usableUntil;
}
