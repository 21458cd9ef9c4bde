import { constants } from "node:buffer";
import { getHeapStatistics } from "node:v8";
import { headerValue, without, type RawHeaders } from "../../http/raw-headers.js";
import { variantKey, varyNames } from "../../http/vary.js";
import type { PolicyName } from "../../results/simulation-result.js";
import { NO_SLOT } from "../../support/columns.js";
import { keyOfText } from "../../support/key-table.js";
import { Fifo } from "../policies/fifo.js";
import { POLICIES } from "../policies/names.js";
import { Store } from "../store.js";
import type { Freshness } from "./freshness.js";

export interface StoredReply {
  /** Unset for 200. */
  status?: number;
  headers: RawHeaders;
  body: Buffer;
  freshness: Freshness;
}

interface Entry extends StoredReply {
  url: string;
  variants: Variants;
  /** The values that its request had in the headers `variants.vary`. */
  variant: string;
  slot: number;
  /** A later reply has a higher one. */
  serial: number;
  /** Those under which it is listed. */
  tags: string[];
}

/** The replies of one URL that vary by the same request headers. */
interface Variants {
  vary: string[];
  entries: Map<string, Entry>;
}

/** Capacity counts only bodies, so tiny ones need a second limit to keep their headers within the heap. */
const HEAP_BYTES_PER_OBJECT = 2048;
const PRIVATE_URLS_REMEMBERED = 100_000;
/** A cookie is for the client whose request fetched it. The others are written anew for each answer. */
const NOT_STORED = ["set-cookie", "age", "content-length"];

/** The replies that the reference cache holds. A policy decides which stay. */
export class ResponseStore {
  readonly store: Store;
  private readonly bySlot: (Entry | undefined)[] = [];
  private readonly byUrl = new Map<string, Variants[]>();
  private readonly byTag = new Map<string, Set<Entry>>();
  private serial = 0;
  private readonly unshared = new Store(Fifo, PRIVATE_URLS_REMEMBERED);

  constructor(policy: PolicyName, capacity: number) {
    this.store = new Store(POLICIES[policy], capacity, {
      // That of a simulation by default, so that `random` draws alike in both.
      seed: 1,
      maxObjects: getHeapStatistics().heap_size_limit / HEAP_BYTES_PER_OBJECT,
      evicted: (slot) => this.forget(this.bySlot[slot]!),
    });
  }

  admits(size: number): boolean {
    return size <= constants.MAX_LENGTH && this.store.admits(size);
  }

  find(url: string, request: RawHeaders): StoredReply | undefined {
    let latest: Entry | undefined;
    for (const { vary, entries } of this.byUrl.get(url) ?? []) {
      const entry = entries.get(variantKey(vary, request));
      if (entry && entry.serial > (latest?.serial ?? 0)) latest = entry;
    }
    return latest;
  }

  /** Tells the policy that a reply from `find` was used, if it is still here. */
  use(reply: StoredReply): void {
    if (this.holds(reply)) this.store.use(reply.slot);
  }

  put(url: string, request: RawHeaders, reply: StoredReply): void {
    const vary = varyNames(reply.headers);
    const variant = variantKey(vary, request);
    const key = keyOfText(url + variant);
    this.remove(this.find(url, request));
    this.remove(this.bySlot[this.store.find(key)]);
    const slot = this.store.put(key, reply.body.length);
    if (slot === NO_SLOT) return;
    const known = this.byUrl.get(url) ?? [];
    let variants = known.find((own) => own.vary.join() === vary.join());
    if (!variants) this.byUrl.set(url, known.concat((variants = { vary, entries: new Map() })));
    const entry = { ...reply, url, variants, variant, slot, serial: ++this.serial, tags: [] };
    this.bySlot[slot] = entry;
    variants.entries.set(variant, entry);
    this.setHeaders(entry, reply.headers);
  }

  /** The one way in which headers enter the store: with a new reply, or from its revalidation. */
  setHeaders(reply: StoredReply, headers: RawHeaders): void {
    reply.headers = without(headers, NOT_STORED);
    if (this.holds(reply)) this.listUnder(tagsOf(headers), reply);
  }

  remove(reply: StoredReply | undefined): void {
    if (!reply || !this.holds(reply)) return;
    this.store.remove(this.store.keyAt(reply.slot));
    this.forget(reply);
  }

  /** A URL's replies, or with `tags` all that have one of them. */
  named(url: string, tags: string[]): StoredReply[] {
    if (tags.length === 0) return (this.byUrl.get(url) ?? []).flatMap(({ entries }) => [...entries.values()]);
    return [...new Set(tags.flatMap((tag) => [...(this.byTag.get(tag) ?? [])]))];
  }

  /** False if the URL's last reply was of no use to other requests, so that they need not wait for the next. */
  mayBeShared(url: string): boolean {
    return this.admits(0) && this.unshared.find(keyOfText(url)) === NO_SLOT;
  }

  noteShared(url: string, shared: boolean): void {
    if (shared) this.unshared.remove(keyOfText(url));
    else this.unshared.put(keyOfText(url), 1);
  }

  private holds(reply: StoredReply): reply is Entry {
    return this.bySlot[(reply as Entry).slot] === reply;
  }

  private forget(entry: Entry): void {
    this.bySlot[entry.slot] = undefined;
    this.listUnder([], entry);
    const { url, variants } = entry;
    variants.entries.delete(entry.variant);
    if (variants.entries.size > 0) return;
    const others = this.byUrl.get(url)!.filter((other) => other !== variants);
    if (others.length > 0) this.byUrl.set(url, others);
    else this.byUrl.delete(url);
  }

  private listUnder(tags: string[], entry: Entry): void {
    for (const tag of entry.tags) {
      this.byTag.get(tag)?.delete(entry);
      if (this.byTag.get(tag)?.size === 0) this.byTag.delete(tag);
    }
    entry.tags = tags;
    for (const tag of tags) this.byTag.set(tag, (this.byTag.get(tag) ?? new Set<Entry>()).add(entry));
  }
}

/** The tags of a reply, or those that a PURGE names. */
export function tagsOf(headers: RawHeaders): string[] {
  return (
    headerValue(headers, "surrogate-key")
      ?.split(/[\s,]+/)
      .filter(Boolean) ?? []
  );
}
