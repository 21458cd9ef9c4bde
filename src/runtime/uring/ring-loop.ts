import { machineMicros, type Pacer } from "../timing/clock.js";
import type { ReceiveBuffers } from "./buffers.js";
import { systemError, type Kernel } from "./kernel.js";
import { Opcode, Word, type Ring, type RingUser } from "./ring.js";

const POLL_IN = 1;
/** Promises run only between turns, so a turn ends this long after it first did something. */
const TURN_MICROS = 5000;
/** A queued request leaves once it has waited this long for others to share its system call. */
const BATCH_MICROS = 200;
const LONGEST_WAIT_MICROS = 60e6;

/** A core wakes slowly from a long sleep. So that ends this much early, and the rest is not slept at all. */
const LAST_STRETCH_MICROS = 60;

/**
 * Makes the ring's wait the one place where a thread sleeps. That wait ends for a socket, at the microsecond
 * when the next request is due, or as soon as Node's own loop has a timer, a message or a socket to serve.
 * Each turn is an immediate, so Node's loop goes round once between two turns.
 */
export class RingLoop implements Pacer, RingUser {
  spareMicros = 0;
  onDue = (): void => {};
  private dueAt = Infinity;
  private wokeEarlyFor = -1;
  private readonly id: number;
  private readonly nodeLoop: number;
  private watchesNode = false;
  private next: NodeJS.Immediate | null = null;
  private turning = false;
  private stopped = false;

  constructor(
    private readonly kernel: Kernel,
    private readonly ring: Ring,
    private readonly buffers: ReceiveBuffers,
  ) {
    this.nodeLoop = kernel.eventLoop();
    this.id = ring.join(this);
    ring.onQueued = () => this.start();
  }

  callAt(dueAt: number): void {
    this.dueAt = dueAt;
    if (this.turning || this.stopped) return;
    // What was sent from a timer or a message must not wait for the rest of Node's loop.
    if (this.ring.hasWork) this.ring.submit();
    this.start();
  }

  /** Node's loop has an event. */
  completed(_kind: number, result: number): void {
    if (result < 0) throw systemError("poll", result);
    this.watchesNode = false;
  }

  stop(): void {
    this.stopped = true;
    if (this.next) clearImmediate(this.next);
  }

  private start(): void {
    this.next ??= setImmediate(this.turn);
  }

  private readonly turn = (): void => {
    const { ring } = this;
    // While any immediate holds Node's loop awake, libuv does not say how long it could sleep.
    const next = (this.next = setImmediate(this.turn).unref());
    this.turning = true;
    try {
      if (!this.watchesNode) this.watchNode();
      this.run();
    } finally {
      this.turning = false;
      next.ref();
    }
    // With nothing under way, the ring must not keep the thread alive.
    if (ring.pending > Number(this.watchesNode) || this.dueAt < Infinity || this.buffers.waiters.length > 0)
      return;
    clearImmediate(next);
    this.next = null;
  };

  private watchNode(): void {
    const { ring, kernel } = this;
    this.watchesNode = true;
    const at = ring.queue(Opcode.Poll, kernel.c.loopDescriptor(this.nodeLoop), this.id, 0);
    ring.entries[at + Word.Flags] = POLL_IN;
  }

  private run(): void {
    const { ring, buffers } = this;
    let now = machineMicros();
    let endAt = Infinity;
    let nodeDueAt = this.nodeDueAt(now);
    let askedAt = now;
    do {
      buffers.wakeWaiters();
      if (ring.hasWork || now >= this.dueAt) {
        ring.enter();
        if (ring.ready === 0) now = machineMicros();
      } else if (ring.ready === 0) {
        // What has run since Node was asked may have set a timer or an immediate.
        if (endAt < Infinity) nodeDueAt = this.nodeDueAt((askedAt = now));
        const from = now;
        const micros = Math.min(this.sleepMicros(now), endAt - now, nodeDueAt - now);
        if (micros > 0) ring.wait(micros);
        else ring.enter();
        now = machineMicros();
        if (micros > 0 || (this.dueAt === this.wokeEarlyFor && this.dueAt < Infinity))
          this.spareMicros += now - from;
      }
      endAt = Math.min(endAt, now + TURN_MICROS);
      now = this.deliver(now);
      if (now >= this.dueAt) {
        this.dueAt = Infinity;
        this.onDue();
        now = machineMicros();
      }
      if (now - askedAt >= BATCH_MICROS) nodeDueAt = this.nodeDueAt((askedAt = now));
    } while (this.watchesNode && now < endAt && now < nodeDueAt);
    if (ring.hasWork) ring.submit();
  }

  /** A short wait is slept whole, so at high rates no time is spent polling. */
  private sleepMicros(now: number): number {
    const left = this.dueAt - now;
    if (left <= 2 * LAST_STRETCH_MICROS) return this.dueAt === this.wokeEarlyFor ? 0 : left;
    this.wokeEarlyFor = this.dueAt;
    return left - LAST_STRETCH_MICROS;
  }

  /** Hands out the results that are ready, and gives the time afterwards. */
  private deliver(now: number): number {
    const { ring } = this;
    let batchFrom = ring.hasWork ? now : Infinity;
    for (let left = ring.ready; left > 0; left--) {
      ring.deliver();
      // The clock matters only to a request that waits to leave, and at the end.
      if (!ring.hasWork && left > 1) continue;
      now = machineMicros();
      batchFrom = Math.min(batchFrom, now);
      if (now - batchFrom >= BATCH_MICROS && left > 1) {
        ring.submit();
        batchFrom = Infinity;
      }
    }
    return now;
  }

  /** Until when Node's loop would sleep if no event came. */
  private nodeDueAt(now: number): number {
    const { c } = this.kernel;
    c.updateLoopTime(this.nodeLoop);
    const ms = c.loopTimeout(this.nodeLoop);
    return now + (ms < 0 ? LONGEST_WAIT_MICROS : Math.min(LONGEST_WAIT_MICROS, ms * 1000));
  }
}
