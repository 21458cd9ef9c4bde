import { randomBytes } from "node:crypto";
import { on } from "node:events";
import { Worker } from "node:worker_threads";
import type { RunObserver } from "../results/journal.js";
import type { LiveCounts } from "../results/live-counts.js";
import type { RunInfo } from "../results/result.js";
import { DIRECT } from "../runtime/config/targets.js";
import { describeRun } from "../runtime/setup/run-info.js";
import { kindOf } from "../runtime/transport/transports.js";
import type { Address } from "../support/address.js";
import { packagePath } from "../support/package.js";
import { UserError } from "../support/user-error.js";
import { STANDARD_INPUT } from "../traces/input/bytes.js";
import type { FromMultiplier, LiveSetup } from "./messages.js";

export interface LiveOptions extends Omit<LiveSetup, "runId">, Pick<RunInfo, "workload" | "command"> {
  signal: AbortSignal;
}

export interface LiveObserver extends RunObserver {
  counts(counts: LiveCounts): void;
  /** Says what the start is waiting for. */
  waiting(message: string): void;
  /** The Collector is open, and so is the Multiplier if there is one. */
  ready(multiplier: Address | null): void;
}

/** As `runPlan`, for live traffic: it throws a UserError only before any is sent, and has then emitted nothing. */
export async function runLive(
  { signal, workload, command, ...rest }: LiveOptions,
  observer: LiveObserver,
): Promise<void> {
  if (rest.client.transport === "uring")
    throw new UserError(
      "--transport uring cannot carry live traffic",
      "leave it out, and polyrun uses node:net",
    );
  const setup: LiveSetup = { ...rest, runId: randomBytes(4).toString("hex") };
  const { trace } = setup.plan.robots[0]!;
  const stdin = [trace?.path, ...(trace?.morePaths ?? [])].includes(STANDARD_INPUT);
  const worker = new Worker(packagePath("dist", "multiplier-thread.js"), {
    workerData: setup,
    execArgv: [],
    stdin,
  });
  if (stdin) process.stdin.pipe(worker.stdin!);
  const stop = (): void => {
    worker.postMessage("stop");
    if (stdin) process.stdin.unpipe();
    worker.stdin?.end();
  };
  if (signal.aborted) stop();
  signal.addEventListener("abort", stop);
  try {
    for await (const [message] of on(worker, "message") as AsyncIterable<[FromMultiplier]>) {
      if (message.type === "done") return;
      if (message.type === "refused") throw new UserError(message.message, message.help);
      if (message.type === "waiting") {
        observer.waiting(message.message);
        continue;
      }
      if (message.type === "ready") {
        const { plan, proxies, runId } = setup;
        const run = describeRun(plan, {
          ...setup,
          workload,
          command,
          targets: [DIRECT, ...proxies],
          urlSpace: runId,
          transport: kindOf(setup.client).label,
          workers: 1,
        });
        observer.record({ type: "start", format: 1, run, standard: plan.speedup === 1, countsOrigin: true });
        observer.ready(message.listening);
        continue;
      }
      observer.counts(message.counts);
      for (const record of message.records) observer.record(record);
      observer.progress?.(message.progress);
    }
  } finally {
    signal.removeEventListener("abort", stop);
    if (stdin) process.stdin.destroy();
    await worker.terminate();
  }
}
