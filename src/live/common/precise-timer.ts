import { machineMicros } from "../../runtime/timing/clock.js";
import { AlarmPacer } from "../../runtime/timing/alarm-pacer.js";
import { Heap } from "../../support/heap.js";

/** Runs actions at times on the machine's clock, never early. */
export interface Timer {
  at(time: number, action: () => void): void;
}

/** A timer good to microseconds. A millisecond of slack in each replayed delay would be charged to the proxies. */
export class PreciseTimer implements Timer {
  private readonly waiting = new Heap<() => void>();
  private readonly pacer = new AlarmPacer(() => this.runDue());

  ready(): Promise<void> {
    return this.pacer.ready();
  }

  at(time: number, action: () => void): void {
    this.waiting.push(time, action);
    this.pacer.callAt(this.waiting.firstKey, machineMicros());
  }

  private runDue(): void {
    // What falls due meanwhile waits for the next turn of the loop, so that sockets get theirs.
    for (const now = machineMicros(); this.waiting.firstKey <= now;) this.waiting.pop()();
    this.pacer.callAt(this.waiting.firstKey, machineMicros());
  }
}
