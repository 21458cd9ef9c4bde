/** Long enough for the slowest proxy to have asked. */
const HOLD_SECONDS = 180;
/** One reply may take this share of the storage. Of a larger one, only the latest part is held. */
const REPLY_SHARE = 1 / 4;

interface StoredFetch {
  endedAt: number;
  release(): void;
}

/** The Collector's storage: it holds every complete reply, cachable or not, until it is old or room is needed. */
export class FetchStore {
  bytes = 0;
  /** The oldest first. */
  private readonly complete = new Set<StoredFetch>();

  constructor(private readonly capacity: number) {}

  charge(bytes: number): void {
    this.bytes += bytes;
  }

  keep(fetch: StoredFetch): void {
    this.complete.add(fetch);
  }

  /** Whether a reply in flight that holds this much must give some up. */
  overflows(held: number): boolean {
    return held > this.capacity * REPLY_SHARE || this.bytes > this.capacity;
  }

  trim(now: number): void {
    for (const fetch of this.complete) {
      if (this.bytes <= this.capacity && now - fetch.endedAt < HOLD_SECONDS * 1e6) return;
      this.complete.delete(fetch);
      fetch.release();
    }
  }
}
