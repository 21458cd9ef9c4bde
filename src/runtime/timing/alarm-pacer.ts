import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { packagePath } from "../../support/package.js";
import { machineMicros, type Pacer } from "./clock.js";

/** How early to wake, which follows what this system takes to wake two threads in turn. */
const LEAD = { least: 100, most: 400, whenLate: 8, whenEarly: -1 };

/** A turn of the loop that takes longer than this had something to do. */
const EMPTY_TURN_MICROS = 20;

/**
 * The pacer of a thread that sleeps in Node's event loop. Timers are a millisecond coarse and spinning costs
 * a core, so a helper thread sleeps until just before, and the loop spins the rest.
 */
export class AlarmPacer implements Pacer {
  onDue = (): void => {};
  spareMicros = 0;
  private readonly shared = new SharedArrayBuffer(16);
  private readonly changes = new Int32Array(this.shared, 0, 1);
  private readonly wakeAt = new Float64Array(this.shared, 8, 1).fill(Infinity);
  private readonly alarm = new Worker(packagePath("dist", "alarm-thread.js"), {
    workerData: this.shared,
    resourceLimits: { maxYoungGenerationSizeMb: 1 },
  });
  private dueAt = Infinity;
  private spinning = false;
  /** When the present turn of spinning began; -Infinity once it has done some work. */
  private turnAt = -Infinity;
  private lead = 200;

  async ready(): Promise<void> {
    await once(this.alarm, "message");
    this.alarm.on("message", () => this.spinning || this.woken());
  }

  callAt(dueAt: number, now: number): void {
    this.turnAt = -Infinity;
    if (dueAt === this.dueAt) return;
    this.dueAt = dueAt;
    if (!this.spinning) this.wait(now);
  }

  private wait(now: number): void {
    if (this.dueAt - now <= this.lead) {
      this.spinning = true;
      setImmediate(this.look);
    } else if (this.dueAt < Infinity) {
      this.wakeAt[0] = this.dueAt - this.lead;
      Atomics.add(this.changes, 0, 1);
      Atomics.notify(this.changes, 0);
    }
  }

  /** The steps settle where one waking in nine is late. */
  private woken(): void {
    const step = machineMicros() > this.dueAt ? LEAD.whenLate : LEAD.whenEarly;
    this.lead = Math.min(LEAD.most, Math.max(LEAD.least, this.lead + step));
    this.look();
  }

  private readonly look = (): void => {
    this.spinning = false;
    const now = machineMicros();
    if (now - this.turnAt <= EMPTY_TURN_MICROS) this.spareMicros += now - this.turnAt;
    this.turnAt = now;
    if (now < this.dueAt) return this.wait(now);
    this.dueAt = Infinity;
    this.onDue();
  };
}
