import { invalidates, NOTHING_TO_PURGE } from "../../http/methods.js";
import { GET, HEAD, type TraceBatch } from "../../traces/trace-batch.js";
import { CacheAction } from "../requests/cache-action.js";

/** What a line asks of a cache, judged by that line alone. */
export function lineActionOf(lines: TraceBatch, at: number): CacheAction {
  const method = lines.methodNumberAt(at);
  if (method === GET) return lines.cachableAt(at) ? CacheAction.Get : CacheAction.Pass;
  if (method === HEAD) return lines.cachableAt(at) ? CacheAction.Peek : CacheAction.Pass;
  const name = lines.methodAt(at);
  const status = lines.statusAt(at) ?? 200;
  // Only a request that succeeded voids a stored reply (RFC 9111, 4.4).
  const voids =
    name === "PURGE" ? status < 400 || NOTHING_TO_PURGE.includes(status) : status < 400 && invalidates(name);
  return voids ? CacheAction.Invalidate : CacheAction.Pass;
}
