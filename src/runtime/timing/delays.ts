import { Heap } from "../../support/heap.js";
import { machineMicros } from "./clock.js";

/** Many waits on one timer. Node keeps a list for each distinct delay, and think times are all distinct. */
export class Delays {
  private readonly waiting = new Heap<() => void>();
  private timer: NodeJS.Timeout | undefined;
  private timerAt = Infinity;

  after(micros: number, action: () => void): void {
    this.at(machineMicros() + micros, action);
  }

  /** `time` is on the machine's clock. The action is never early, and about a millisecond late at most. */
  at(time: number, action: () => void): void {
    this.waiting.push(time, action);
    if (time < this.timerAt) this.arm();
  }

  private arm(): void {
    clearTimeout(this.timer);
    this.timerAt = this.waiting.firstKey;
    if (this.timerAt === Infinity) return;
    this.timer = setTimeout(
      () => this.fire(),
      Math.min(60_000, Math.max(0, Math.ceil((this.timerAt - machineMicros()) / 1000))),
    );
  }

  private fire(): void {
    while (this.waiting.firstKey <= machineMicros()) this.waiting.pop()();
    this.arm();
  }
}
