/** Calls its owner back at a given microsecond, never earlier, while the thread goes on serving sockets. */
export interface Pacer {
  /** Time spent waiting with nothing to do, which Node's event loop counts as busy. */
  readonly spareMicros: number;
  onDue: () => void;
  /** Replaces any earlier request. Both times are on the machine's clock. */
  callAt(dueAt: number, now: number): void;
}
