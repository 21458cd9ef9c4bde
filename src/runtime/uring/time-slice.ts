import { addressOf, wordsOf, type Kernel } from "./kernel.js";

const CALL = process.arch === "arm64" ? { set: 274, get: 275 } : { set: 314, get: 315 };
/** Of struct sched_attr: its size, and the 32-bit words of its policy and of its time slice. */
const ATTRIBUTES = { bytes: 48, policy: 1, slice: 6 };
const ORDINARY_POLICY = 0;
const SHORTEST_SLICE_NANOS = 100_000;

/**
 * Asks Linux to run this thread in short turns. It gets no more of a shared core, but when it wakes it does not
 * wait for another thread's turn to end. Kernels before 6.12 ignore this, and a refusal only costs punctuality.
 */
export function shortenTimeSlice(kernel: Kernel): void {
  const attributes = kernel.map(ATTRIBUTES.bytes);
  const [words, address] = [wordsOf(attributes), addressOf(attributes)];
  // What the user has set, such as a nice value or a real-time policy, stays as it is.
  if (kernel.c.syscall(CALL.get, 0, address, ATTRIBUTES.bytes, 0, 0, 0) < 0) return;
  if (words[ATTRIBUTES.policy] !== ORDINARY_POLICY) return;
  words[ATTRIBUTES.slice] = SHORTEST_SLICE_NANOS;
  kernel.c.syscall(CALL.set, 0, address, 0, 0, 0, 0);
}
