import type { Request } from "../../model/requests/request.js";
import type { Plan } from "../../plan/plan.js";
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
    contents.every(({ embedded, encodings }) => embedded === null && !encodings.includes("gzip"))
  );
}

/**
 * The infinite cache of a workload that asks plainly for objects that never expire. It need not remember
 * anything, so its time and memory do not grow with the number of objects.
 */
export class OfferedHits implements Contender {
  hits = 0;
  hitBytes = 0;
  private storedBytes = 0;

  receive(batch: (Access & { request: Request })[]): void {
    for (const { request, size } of batch) {
      if (request.offeredHit) {
        this.hits++;
        this.hitBytes += size;
      } else if (request.object.cachable) this.storedBytes += size;
    }
  }

  finish(): number {
    return this.storedBytes;
  }
}
