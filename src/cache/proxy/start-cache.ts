import type { Address } from "../../support/address.js";
import { startChild, type Child } from "../../support/child.js";
import type { CacheOptions } from "./reference-cache.js";

/** Starts the reference cache in a process of its own, on a free port, which is what `ready` holds. */
export function startReferenceCache(origins: CacheOptions["origins"]): Promise<Child<Address>> {
  return startChild("cache-process", { origins });
}
