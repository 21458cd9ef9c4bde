import { FIRST_LENGTH, withRoom } from "../../support/columns.js";
import { mixWide } from "../../support/random.js";
import type { LineFacts } from "../objects/web-object.js";

/** What --keep-urls needs of a line. */
export interface LoggedUrl {
  /** Empty if the line names none. */
  host: string;
  /** With the query. */
  path: string;
  status: number | null;
  /** Whether the log has this path with another query too. */
  sharesPath?: boolean;
}

/** All that a line records besides its URL and size. */
export interface PlayedLine extends Pick<LineFacts, "reply" | "pattern"> {
  /** The reply with no lifetime, if the log shows that the origin stated none. */
  undatedReply?: string;
  /** Those of the request, with stand-ins for secrets. */
  headers: [name: string, value: string][];
  /** Equal for the lines that get the same variant of a resource; 0 if it has only one. */
  variant: number;
  /** The parameters that the origin ignores. One with no name stands for the order of the others. */
  ignored: string;
  /** See `LogLine.isPassedUnexplained`. */
  staysApart?: boolean;
  /** What the cache that wrote the log did, if the log says. */
  wasHit?: boolean;
}

/** A log's request, reduced to the object that stands in for it. */
export interface LoggedRequest {
  /** Seconds from the log's first request. */
  time: number;
  method: string;
  number: number;
  size: number;
  cachable: boolean;
  repeat: boolean;
  /** The Range header. */
  range?: string;
  url?: LoggedUrl;
  /** Left out for a log that has only sizes, unless its URLs are kept. */
  line?: PlayedLine;
  /** How many requests went to other workers since this worker's last one. */
  skipped?: number;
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

const URL_NUMBER = /\$(\{|%7b)url_number(\}|%7d)/i;

/** Polygraph puts a rising number in place of `${url_number}`, so such a line names a new object each time. */
export class UrlNumbering {
  private count = 0;

  apply(requests: LoggedRequest[], urls: string[]): void {
    for (const [at, request] of requests.entries()) {
      if (!URL_NUMBER.test(urls[at]!)) continue;
      // The lowest bit stays as in any logged object's number, and the next 31 never repeat within 2^31 lines.
      const high = mixWide(Math.floor(this.count / 2 ** 31), request.number) >>> 12;
      request.number = (high * 2 ** 31 + (this.count++ % 2 ** 31)) * 2 + Number(!request.cachable);
      request.repeat = false;
    }
  }
}

/** How many of a list's URLs one worker can repeat. */
const MOST_REMEMBERED = 2 ** 20;
const [NUMBER, SIZE, COLUMNS] = [0, 1, 2];

/** The newest lines that were asked for, by position from 1. An older position gives a newer line. */
export class AskedLines {
  private cells = new Float64Array(FIRST_LENGTH);

  set(position: number, { number, size }: LoggedRequest): void {
    const at = (position % MOST_REMEMBERED) * COLUMNS;
    this.cells = withRoom(this.cells, at + COLUMNS);
    this.cells[at + NUMBER] = number;
    this.cells[at + SIZE] = size;
  }

  get(position: number): Pick<LoggedRequest, "number" | "size" | "cachable"> {
    const at = (position % MOST_REMEMBERED) * COLUMNS;
    const number = this.cells[at + NUMBER]!;
    return { number, size: this.cells[at + SIZE]!, cachable: number % 2 === 0 };
  }
}
