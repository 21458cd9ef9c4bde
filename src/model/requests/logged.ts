/** What --keep-urls needs of a line. */
export interface LoggedUrl {
  /** Empty if the line names none. */
  host: string;
  /** With the query. */
  path: string;
  status: number | null;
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
  /** It asks for only so many bytes, as a range. */
  part?: number;
  url?: LoggedUrl;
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
