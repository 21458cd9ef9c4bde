import type { LoggedRequest } from "../../model/requests/logged.js";
import { mixWide } from "../../support/random.js";
import { LOG_RESERVE } from "../worker/messages.js";

/** A worker sends nothing while it takes in a message, so a portion is small. */
const PORTION = 4000;
/** Reading pauses while one worker has this many requests waiting here. The others' next ones come after those. */
const MOST_WAITING = LOG_RESERVE;

/** One worker's requests that have been read, and not yet sent to it. */
interface WorkerQueue {
  requests: LoggedRequest[];
  /** The position in the log after its last request. */
  position: number;
  /** How many more portions it wants. */
  wants: number;
  dismissed: boolean;
}

/** Deals the requests of one log to the workers, and reads only a little ahead of them. */
export class LogDealer {
  private readonly queues: WorkerQueue[];
  private position = 0;
  private ended = false;

  /** With `byObject`, all requests for an object go to one worker, in order. Otherwise whoever asks gets the next. */
  constructor(
    private readonly batches: Iterator<LoggedRequest[], void>,
    workers: number,
    private readonly byObject: boolean,
    private readonly send: (worker: number, requests: LoggedRequest[], ended: boolean) => void,
  ) {
    this.queues = Array.from({ length: workers }, () => ({
      requests: [],
      position: 0,
      wants: 0,
      dismissed: false,
    }));
  }

  begin(): void {
    for (const queue of this.queues) queue.wants = LOG_RESERVE / PORTION;
    this.serve();
  }

  ask(worker: number): void {
    this.queues[worker]!.wants ||= 1;
    this.serve();
  }

  dismiss(worker: number): void {
    Object.assign(this.queues[worker]!, { requests: [], wants: 0, dismissed: true });
    this.serve();
  }

  /** A worker that cannot be served now is served when another has made room. */
  private serve(): void {
    for (let served = true; served;) {
      served = false;
      for (const [worker, queue] of this.queues.entries()) {
        if (queue.wants === 0) continue;
        while (queue.requests.length < PORTION && this.mayRead()) this.read(queue);
        if (queue.requests.length === 0 && !this.ended) continue;
        const portion = queue.requests.splice(0, PORTION);
        const isLast = this.ended && queue.requests.length === 0;
        queue.wants = isLast ? 0 : queue.wants - 1;
        this.send(worker, portion, isLast);
        served = true;
      }
    }
  }

  private mayRead(): boolean {
    return (
      !this.ended && (!this.byObject || this.queues.every(({ requests }) => requests.length < MOST_WAITING))
    );
  }

  private read(asking: WorkerQueue): void {
    const { queues } = this;
    const { done, value: requests } = this.batches.next();
    if (done) return void (this.ended = true);
    for (const request of requests) {
      // An object and the uncachable replies for its URL differ only in the last bit.
      const queue = this.byObject
        ? queues[(mixWide(0, Math.floor(request.number / 2)) >>> 0) % queues.length]!
        : asking;
      if (this.byObject && this.position > queue.position) request.skipped = this.position - queue.position;
      queue.position = ++this.position;
      if (!queue.dismissed) queue.requests.push(request);
    }
  }
}
