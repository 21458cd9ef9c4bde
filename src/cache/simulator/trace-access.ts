import type { TraceEntry } from "../../traces/trace-entry.js";
import { NO_SLOT } from "../columns.js";
import { keyOfText } from "../key-table.js";
import { Fifo } from "../policies/fifo.js";
import { Store } from "../store.js";
import { Intent, type Access, type OriginReply } from "./access.js";

/** The mean size in the classic workloads. */
export const ASSUMED_SIZE = 13 * 1024;

/** A log tells neither how long the origin took nor when a reply expires. */
const LASTING: OriginReply = {
  arrivesAt: 0,
  version: 0,
  freshUntil: Infinity,
  staleWindow: 0,
  hasValidator: false,
};

function intentOf({ method, cachable }: TraceEntry): Intent {
  if (method === "GET") return cachable ? Intent.Get : Intent.Pass;
  if (method === "HEAD") return cachable ? Intent.Peek : Intent.Pass;
  return ["POST", "PUT", "PATCH", "DELETE"].includes(method) ? Intent.Change : Intent.Pass;
}

/** A trace's requests, as simulated caches see them. */
export class TraceAccess implements Access {
  readonly time = 0;
  key = 0;
  size = 0;
  intent = Intent.Get;
  plain = true;
  /** GETs that had no size, and whose URL had had none before. */
  assumedSizes = 0;
  /** Each URL's last size, for the lines that have none. */
  private readonly sizes = new Store(Fifo, Infinity);

  set(entry: TraceEntry): this {
    this.key = keyOfText(entry.url);
    this.intent = intentOf(entry);
    this.plain = entry.method === "GET";
    if (!this.plain) return this;
    const slot = this.sizes.find(this.key);
    const last = slot === NO_SLOT ? null : this.sizes.sizeAt(slot);
    this.size = entry.size ?? last ?? ASSUMED_SIZE;
    if (entry.size === null && last === null) this.assumedSizes++;
    else if (entry.cachable && this.size !== last) this.sizes.put(this.key, this.size);
    return this;
  }

  reply(): OriginReply {
    return LASTING;
  }

  variants(): number[] {
    return [this.key];
  }
}
