import { ReceiveBuffers, SendBuffers } from "./buffers.js";
import { Kernel } from "./kernel.js";
import { RingLoop } from "./ring-loop.js";
import { Ring } from "./ring.js";
import { SocketAddresses } from "./socket-addresses.js";

/** Powers of two. They set how much goes into one batch, and limit nothing else. */
const SIZES = { submissions: 64, completions: 2048, buffers: 64 };

/** A thread's ring, with all that its sockets share. Node knows of none of it, so it is freed here. */
export class RingHost {
  readonly kernel = new Kernel();
  readonly addresses = new SocketAddresses(this.kernel);
  readonly ring: Ring;
  readonly receiveBuffers: ReceiveBuffers;
  readonly sendBuffers: SendBuffers;
  readonly loop: RingLoop;
  /** Those of the sockets, until their close is queued. */
  readonly descriptors = new Set<number>();
  /** How many sockets are on their way to being closed. */
  closing = 0;
  closed = false;

  /** Throws, with the cause, where io_uring cannot be used. */
  constructor({ submissions, completions, buffers } = SIZES) {
    const { kernel } = this;
    let ring: Ring | undefined;
    try {
      this.ring = ring = new Ring(kernel, submissions, completions);
      this.receiveBuffers = new ReceiveBuffers(kernel, ring, buffers);
      this.sendBuffers = new SendBuffers(kernel, 2 * buffers);
      this.loop = new RingLoop(kernel, ring, this.receiveBuffers);
    } catch (error) {
      ring?.close();
      kernel.unmapAll();
      throw error;
    }
    process.on("exit", this.close);
  }

  /** Null where io_uring cannot be used. */
  static tryOpen(): RingHost | null {
    try {
      return new RingHost();
    } catch {
      return null;
    }
  }

  /** For the end of the thread, or when every socket has been closed. */
  readonly close = (): void => {
    if (this.closed) return;
    this.closed = true;
    process.off("exit", this.close);
    this.loop.stop();
    const closeSockets = (): void => {
      for (const descriptor of this.descriptors) this.kernel.c.close(descriptor);
      this.descriptors.clear();
    };
    // Cancelling thousands of operations takes seconds, in which the thread may be ended. The descriptors must be
    // free by then, or the result could not be saved. Once the kernel has an operation, it needs no descriptor.
    this.ring.submit();
    if (!this.ring.hasWork) closeSockets();
    const ended = this.ring.close();
    closeSockets();
    if (ended) this.kernel.unmapAll();
  };
}
