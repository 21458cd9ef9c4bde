import { machineMicros } from "../timing/clock.js";

/**
 * Tells a silent HTTP/2 connection from one with a slow stream. Only replies count as signs of life:
 * a peer whose requests are all stuck may still answer a PING.
 */
export class SilenceWatch {
  /** The stream that was sent last, until it ends. Its end shows that any older ones are only slow. */
  private newest: object | null = null;
  private quietSince = 0;

  constructor(private readonly now: () => number = machineMicros) {}

  sent(stream: object): void {
    if (!this.newest) this.quietSince = this.now();
    this.newest = stream;
  }

  received(): void {
    this.quietSince = this.now();
  }

  /** A stream that we gave up on has shown nothing, so its end does not count. */
  timedOut(stream: object): void {
    if (this.newest === stream) this.newest = {};
  }

  ended(stream: object): void {
    if (this.newest === stream) this.newest = null;
  }

  /** Whether a reply has been due, and nothing has come, for the second half of a timeout. */
  isSilent(timeoutMicros: number): boolean {
    return this.newest !== null && this.now() - this.quietSince >= timeoutMicros / 2;
  }
}
