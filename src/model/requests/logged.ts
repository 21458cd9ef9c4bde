import type { Method } from "../../plan/plan.js";
import { hashText } from "../../support/random.js";
import type { TraceEntry } from "../../traces/trace-entry.js";

/** A log's request, reduced to the object that stands in for it. */
export interface LoggedRequest {
  /** Seconds from the log's first request. */
  time: number;
  method: Method;
  number: number;
  size: number | null;
  cachable: boolean;
  repeat: boolean;
}

/** Where a robot takes logged requests from. It is filled from outside, since the model reads no files. */
export class LogFeed {
  /** No more will be added. */
  ended = false;
  private requests: LoggedRequest[] = [];
  private at = 0;

  get length(): number {
    return this.requests.length - this.at;
  }

  add(requests: LoggedRequest[]): void {
    this.requests = this.requests.slice(this.at).concat(requests);
    this.at = 0;
  }

  peek(): LoggedRequest | undefined {
    return this.requests[this.at];
  }

  take(): LoggedRequest | undefined {
    return this.length > 0 ? this.requests[this.at++] : undefined;
  }
}

const SHARDS = 64;

/**
 * Turns a log's entries into requests. Logs give one object several sizes, so a URL keeps that of its
 * first cachable GET; remembering it costs some 50 bytes for each distinct URL.
 */
export class LogMapper {
  // One Map holds at most 2^24 entries.
  private readonly sizes = Array.from({ length: SHARDS }, () => new Map<number, number | null>());
  private firstTime: number | null = null;
  private lastTime = 0;

  map({ time, method, url, size, cachable }: TraceEntry): LoggedRequest {
    const low = hashText(url, 1) >>> 0;
    const number = (hashText(url, 2) >>> 12) * 2 ** 32 + low;
    this.firstTime ??= time;
    // Logs are written when requests end, so their times can step back a little.
    if (time !== null) this.lastTime = Math.max(this.lastTime, time - this.firstTime!);

    // An uncachable line, such as an error, is an object of its own.
    const sizes = this.sizes[low % SHARDS]!;
    const known = cachable ? sizes.get(number) : undefined;
    if (known === undefined && cachable && method === "GET") sizes.set(number, size);
    return {
      time: this.lastTime,
      method: method === "GET" || method === "HEAD" || method === "PUT" ? method : "POST",
      number,
      size: known === undefined ? size : known,
      cachable,
      repeat: known !== undefined,
    };
  }
}
