// A thread that works through jobs in order, for code that cannot await. Large data goes in shared memory.
import {
  MessageChannel,
  receiveMessageOnPort,
  Worker,
  workerData,
  type MessagePort,
} from "node:worker_threads";
import { packagePath } from "./package.js";
import { UserError } from "./user-error.js";

interface Link {
  port: MessagePort;
  /** How many messages the thread has sent, plus one. It is 0 until the thread has started. */
  sent: Int32Array;
}

type Message<Reply> = { reply: Reply } | { error: unknown };

const CHECK_MS = 200;

/** It only saves time: if it does not start, its owner does the work itself. */
export class SideThread<Job, Reply> {
  /** What to do with each reply that is still to come. */
  private readonly takers: ((reply: Reply) => void)[] = [];
  private readonly sent = new Int32Array(new SharedArrayBuffer(4));
  private readonly port: MessagePort;
  private readonly worker: Worker | null = null;
  private readonly answerWhileOpen: unknown;

  /** `entry` is a file in dist that calls `serveJobs`. */
  constructor(entry: string) {
    const { port1, port2 } = new MessageChannel();
    const link: Link = { port: port2, sent: this.sent };
    this.port = port1;
    this.answerWhileOpen = this.knock();
    try {
      this.worker = new Worker(packagePath("dist", entry), {
        workerData: link,
        transferList: [port2],
        execArgv: [],
      });
      this.worker.on("error", () => {}).unref();
    } catch {
      // The process is at its limit of threads, or may not have any.
    }
  }

  /** No job may be posted before this is true. */
  startsWithin(ms: number): boolean {
    return this.worker !== null && Atomics.wait(this.sent, 0, 0, ms) !== "timed-out";
  }

  /** `take` is called during a later `waitUntil` or `takeReady`. */
  post(job: Job, take: (reply: Reply) => void): void {
    this.takers.push(take);
    this.port.postMessage(job);
  }

  /** Those whose replies have not been taken. */
  get jobs(): number {
    return this.takers.length;
  }

  /** Takes replies until only so many jobs are left. It throws what a job threw, or if the thread has died. */
  waitUntil(left: number): void {
    while (this.jobs > left) {
      const sent = Atomics.load(this.sent, 0);
      if (this.takeOne() || Atomics.wait(this.sent, 0, sent, CHECK_MS) !== "timed-out") continue;
      if (this.knock() !== this.answerWhileOpen) {
        throw new UserError(
          "a thread of polyrun has ended in the middle of its work, probably for lack of memory",
          "free some memory, or read less of the log with --stop-after",
        );
      }
    }
  }

  /** Like `waitUntil`, for the replies that have come. */
  takeReady(): void {
    while (this.jobs > 0 && this.takeOne());
  }

  close(): void {
    this.port.close();
    void this.worker?.terminate();
  }

  /** No event tells code that cannot await of a thread's death, but `postMessage` then returns another value. */
  private knock(): unknown {
    return this.port.postMessage(null);
  }

  private takeOne(): boolean {
    const message = receiveMessageOnPort(this.port)?.message as Message<Reply> | undefined;
    if (!message) return false;
    if ("error" in message) throw message.error;
    this.takers.shift()!(message.reply);
    return true;
  }
}

/** The thread's end of a `SideThread`. */
export function serveJobs<Job, Reply>(work: (job: Job) => Reply): void {
  const { port, sent } = workerData as Link;
  const wake = (): void => {
    Atomics.add(sent, 0, 1);
    Atomics.notify(sent, 0);
  };
  port.on("message", (job: Job | null) => {
    if (job === null) return;
    try {
      port.postMessage({ reply: work(job) } satisfies Message<Reply>);
    } catch (error) {
      port.postMessage({ error } satisfies Message<Reply>);
    }
    wake();
  });
  wake();
}
