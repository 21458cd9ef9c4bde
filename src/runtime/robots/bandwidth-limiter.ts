import { machineMicros } from "../timing/clock.js";
import type { Delays } from "../timing/delays.js";
import type { Throttle } from "../transport/transport.js";

/** A robot reads this often, unless that would mean less than a few hundred bytes at a time. */
const READS_PER_SECOND = 50;

/** One robot's slow line, shared by all its connections. */
export class BandwidthLimiter implements Throttle {
  readonly blockBytes: number;
  /** The time so far in which the line was carrying bytes. */
  busyMicros = 0;
  private freeAt = 0;

  constructor(
    private readonly bytesPerSecond: number,
    private readonly delays: Delays,
  ) {
    this.blockBytes = Math.min(65_536, Math.max(512, Math.round(bytesPerSecond / READS_PER_SECOND)));
  }

  after(bytes: number, wereWaiting: boolean, deliver: () => void): void {
    // Bytes that were waiting follow the last without a gap, however late our timer was.
    const from = wereWaiting ? this.freeAt : Math.max(this.freeAt, machineMicros());
    // The extra microsecond keeps deliveries in order.
    const micros = (bytes / this.bytesPerSecond) * 1e6 + 1;
    this.freeAt = from + micros;
    this.busyMicros += micros;
    this.delays.at(this.freeAt, deliver);
  }
}
