import { constants } from "node:os";
import { addressOf, regionOf, systemError, wordsOf, type Kernel, type Memory } from "./kernel.js";

const { EAGAIN, EBUSY, EINTR, ETIME } = constants.errno;
const CALL = { setup: 425, enter: 426, register: 427 };

/**
 * CQSIZE, SUBMIT_ALL, SINGLE_ISSUER and DEFER_TASKRUN. With the last, which came with Linux 6.1, the kernel
 * works on the ring only while this thread is in `enter`. So it never races with JavaScript for any memory.
 */
const SETUP_FLAGS = (1 << 3) | (1 << 7) | (1 << 12) | (1 << 13);
const NEEDS = "it needs Linux 6.1 or later, and a seccomp profile that allows io_uring";
const GET_EVENTS = 1;
const EXTENDED_ARGUMENT = 8;
/** Without this flag of Linux 6.15, `top` shows the time in which the ring sleeps as a wait for the disk. */
const NO_IOWAIT = { feature: 1 << 17, flag: 1 << 7 };
const ENTRIES_OFFSET = 0x10000000;
const CANCEL_EVERYTHING = 0b101;

export const enum Opcode {
  Poll = 6,
  Accept = 13,
  Cancel = 14,
  Connect = 16,
  Close = 19,
  Send = 26,
  Receive = 27,
}

/** The 32-bit words of struct io_uring_sqe. The first also holds the entry's flags. */
export const enum Word {
  Opcode = 0,
  Descriptor = 1,
  Offset = 2,
  AddressLow = 4,
  AddressHigh = 5,
  Length = 6,
  Flags = 7,
  Tag = 8,
  All = 16,
}

/** A flag of a result: the socket has more bytes, or more connections. Older kernels never say so of connections. */
export const HAS_MORE = 4;
/** Another: the operation goes on, and will give more results. */
export const GOES_ON = 2;

/** An operation's tag is its user's id, with the user's own number for it in these low bits. */
const KIND_BITS = 3;

export interface RingUser {
  /** `result` is a negated error number if the operation failed. */
  completed(kind: number, result: number, flags: number): void;
}

/** One io_uring: a queue of operations for the kernel, and one of their results. */
export class Ring {
  /** Operations whose last results have not been taken yet. */
  pending = 0;
  /** Whether an operation that waits to be submitted does real work, rather than only wait for an event. */
  hasWork = false;
  onQueued = (): void => {};
  readonly entries: Int32Array;
  private readonly descriptor: number;
  private readonly users: (RingUser | null)[] = [null];
  private readonly freeIds: number[] = [];
  private readonly shared: Int32Array;
  /** Where the counters of each queue are in `shared`. */
  private readonly submissions: { head: number; tail: number; size: number };
  private readonly completions: { head: number; tail: number; size: number; first: number };
  private readonly timeout: Int32Array;
  private readonly waitArgument: number;
  private readonly waitFlags: number;
  private tail = 0;

  /** Both sizes are powers of two. Neither limits how many operations may be pending. */
  constructor(
    private readonly kernel: Kernel,
    submissions: number,
    completions: number,
  ) {
    const page = kernel.map(4096);
    const params = wordsOf(page);
    params[1] = completions;
    params[2] = SETUP_FLAGS;
    const made = kernel.c.syscall(CALL.setup, submissions, addressOf(page), 0, 0, 0, 0);
    if (made < 0) throw new Error(`${systemError("io_uring_setup", kernel.result(made)).message}; ${NEEDS}`);
    this.descriptor = made;
    this.waitFlags = GET_EVENTS | EXTENDED_ARGUMENT | (params[5]! & NO_IOWAIT.feature ? NO_IOWAIT.flag : 0);
    try {
      const at = (field: number): number => params[field]! >> 2;
      this.submissions = { head: at(10), tail: at(11), size: params[0]! };
      this.completions = { head: at(20), tail: at(21), size: params[1]!, first: at(25) };
      const words = Math.max(at(16) + params[0]!, at(25) + 4 * params[1]!);
      this.shared = wordsOf(kernel.map(4 * words, this.descriptor));
      this.entries = wordsOf(kernel.map(4 * Word.All * params[0]!, this.descriptor, ENTRIES_OFFSET));
      for (let entry = 0; entry < params[0]!; entry++) this.shared[at(16) + entry] = entry;

      const [timeout, argument] = [regionOf(page, 256, 16), regionOf(page, 512, 24)];
      wordsOf(argument).set([timeout.low, timeout.high], 4);
      this.timeout = wordsOf(timeout);
      this.waitArgument = addressOf(argument);
      // A filter may refuse this call alone.
      this.enter();
    } catch (error) {
      kernel.c.close(this.descriptor);
      throw error;
    }
  }

  /** Gives an id, which is the user's until `leave`. */
  join(user: RingUser): number {
    const id = this.freeIds.pop() ?? this.users.length;
    this.users[id] = user;
    return id;
  }

  /** Only for a user with no operation pending. */
  leave(id: number): void {
    this.users[id] = null;
    this.freeIds.push(id);
  }

  register(what: number, argument: Memory): void {
    const { kernel, descriptor } = this;
    const done = kernel.c.syscall(CALL.register, descriptor, what, addressOf(argument), 1, 0, 0);
    kernel.must("io_uring_register", done);
  }

  /** Queues an operation, and says where its entry is, for the caller to fill in the rest at once. */
  queue(opcode: number, descriptor: number, id: number, kind: number): number {
    const { entries, submissions } = this;
    for (let tries = 0; this.queued === submissions.size; tries++) {
      if (tries === 1000) throw new Error("io_uring takes no more operations: the system is out of memory");
      this.submit();
    }
    const at = (this.tail & (submissions.size - 1)) * Word.All;
    this.tail = (this.tail + 1) | 0;
    entries[at + Word.Opcode] = opcode;
    entries[at + Word.Descriptor] = descriptor;
    for (let word = Word.Offset; word < Word.Tag; word++) entries[at + word] = 0;
    entries[at + Word.Tag] = (id << KIND_BITS) | kind;
    this.pending++;
    this.onQueued();
    return at;
  }

  /** Asks that the user's operation `target` end now. Both it and the cancellation give a result. */
  cancel(id: number, target: number, kind: number): void {
    this.entries[this.queue(Opcode.Cancel, -1, id, kind) + Word.AddressLow] = (id << KIND_BITS) | target;
    this.hasWork = true;
  }

  /** Hands the queued operations to the kernel. */
  submit(): void {
    this.call(0, 0, 0);
  }

  /** The same, and lets the kernel finish those that it can. It does not sleep. */
  enter(): void {
    this.call(0, GET_EVENTS, 0);
  }

  /** The same, but it sleeps until there is a result, for `micros` at most. */
  wait(micros: number): void {
    const seconds = Math.floor(micros / 1e6);
    this.timeout[0] = seconds;
    this.timeout[2] = (micros - seconds * 1e6) * 1000;
    this.call(1, this.waitFlags, this.waitArgument);
  }

  /** How many results wait to be taken. More may be with the kernel, if the queue was full. */
  get ready(): number {
    return (this.shared[this.completions.tail]! - this.shared[this.completions.head]!) | 0;
  }

  /** Gives the oldest result to its user. Only while some are `ready`. */
  deliver(): void {
    const { shared, completions } = this;
    const head = shared[completions.head]!;
    const at = completions.first + 4 * (head & (completions.size - 1));
    const tag = shared[at]!;
    const result = shared[at + 2]!;
    const flags = shared[at + 3]!;
    shared[completions.head] = head + 1;
    if ((flags & GOES_ON) === 0) this.pending--;
    this.users[tag >> KIND_BITS]?.completed(tag & ((1 << KIND_BITS) - 1), result, flags);
  }

  /** Cancels all operations, and tells no user. Says whether they all ended, so that their memory may be freed. */
  close(): boolean {
    this.users.fill(null);
    this.onQueued = () => {};
    for (let tries = 0; this.pending > 0 && tries < 100; tries++) {
      this.entries[this.queue(Opcode.Cancel, -1, 0, 0) + Word.Flags] = CANCEL_EVERYTHING;
      for (this.wait(10_000); this.ready > 0; this.enter()) while (this.ready > 0) this.deliver();
    }
    this.kernel.c.close(this.descriptor);
    return this.pending === 0;
  }

  private get queued(): number {
    return (this.tail - this.shared[this.submissions.head]!) | 0;
  }

  private call(least: number, flags: number, argument: number): void {
    const { kernel, descriptor, queued } = this;
    this.shared[this.submissions.tail] = this.tail;
    const size = argument === 0 ? 0 : 24;
    const result = kernel.result(
      kernel.c.syscall(CALL.enter, descriptor, queued, least, flags, argument, size),
    );
    // What the kernel has not taken stays queued for the next call.
    this.hasWork = this.queued > 0;
    if (result < 0 && result !== -ETIME && result !== -EINTR && result !== -EAGAIN && result !== -EBUSY)
      throw systemError("io_uring_enter", result);
  }
}
