import type { Request } from "../../model/requests/request.js";
import type { Plan } from "../../plan/plan.js";
import { Counters } from "../../results/tally.js";
import { Heap } from "../../support/heap.js";
import { NO_SLOT } from "../columns.js";
import { KeyTable } from "../key-table.js";
import type { Access, Contender } from "./access.js";

/** Whether every request is a plain GET that the robots know to be new or a repeat. */
export function asksPlainly({ robots, servers, contents }: Plan): boolean {
  return (
    [...robots, ...contents].every(
      ({ behavior: { methods, requestTypes } }) =>
        !methods?.some(({ value }) => value !== "GET") &&
        !requestTypes?.some(({ value }) => value !== "Basic"),
    ) &&
    robots.every(({ trace, authErrorChance }) => trace === null && authErrorChance === 0) &&
    servers.every(({ abortChance, redirectChance }) => abortChance === 0 && redirectChance === 0) &&
    contents.every(
      ({ encodings, staleWhileRevalidate }) => !encodings.includes("gzip") && !staleWhileRevalidate,
    ) &&
    new Set(robots.map(({ embedChance }) => embedChance)).size <= 1
  );
}

/**
 * The infinite cache of a workload that asks plainly. A repeat is a hit unless its copy has expired, so
 * only expired copies are looked up, and a request costs the same however many objects there have been.
 */
export class OfferedHits implements Contender {
  counts = new Counters();
  private storedBytes = 0;
  /** The keys of fresh copies, by when they expire. */
  private readonly fresh = new Heap<number>();
  private readonly expired = new KeyTable();

  constructor(private readonly expires: boolean) {}

  receive(batch: (Access & { request: Request })[]): void {
    const { fresh, expired } = this;
    for (const access of batch) {
      const { request, size, key, time } = access;
      if (!request.object.cachable) continue;
      while (fresh.firstKey <= time) this.expire(fresh.pop());
      if (request.repeat && (expired.size === 0 || expired.delete(key) === NO_SLOT)) {
        this.counts.hits++;
        this.counts.hitBytes += size;
        continue;
      }
      if (!request.repeat) this.storedBytes += size;
      if (!this.expires) continue;
      const reply = access.reply();
      fresh.push(reply && reply.freshUntil > reply.arrivesAt ? reply.freshUntil : time, key);
    }
  }

  finish(): number {
    return this.storedBytes;
  }

  private expire(key: number): void {
    if (this.expired.get(key) === NO_SLOT) this.expired.add(key, 0);
  }
}
