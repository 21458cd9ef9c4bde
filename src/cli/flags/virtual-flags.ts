// What the commands that play a workload in virtual time share.
import type { Command } from "commander";
import { formatCount } from "../../support/format.js";
import { parseQuantity, parseSeed } from "../../support/quantity.js";
import { UserError } from "../../support/user-error.js";
import { addWorkloadOptions } from "./workload-flags.js";

export interface VirtualFlags {
  seed?: string;
  stopAfter?: string;
}

const VERDICT_FLAGS = ["threshold", "error-budget"];
const PROGRESS_MS = 500;

/** Call it after adding the command's own flags. */
export async function addVirtualOptions(command: Command, args: string[]): Promise<void> {
  command
    .option("--seed <N>", "fixes every random choice, as in a run (default: 1)")
    .option("--stop-after <N>", "play only the first N requests");
  await addWorkloadOptions(command, args);
  // Taking these in silence would let a CI job pass a gate that nothing checks.
  for (const option of command.options.filter((one) => VERDICT_FLAGS.includes(one.name()))) {
    command.on(`option:${option.hideHelp().name()}`, () => {
      throw new UserError(
        `${option.long}: ${command.name()} gives no verdict`,
        "leave it out, or use it with run",
      );
    });
  }
}

export function readVirtualFlags(flags: VirtualFlags): { seed: number; stopAfter: number | undefined } {
  const seed = parseSeed(flags.seed);
  const stopAfter =
    flags.stopAfter === undefined ? undefined : parseQuantity(flags.stopAfter, "count", "--stop-after");
  return { seed, stopAfter };
}

/** Runs `work`, and on a terminal shows the count of requests that it reports. */
export async function withProgress<T>(
  work: (onProgress: (requests: number) => void) => Promise<T>,
): Promise<T> {
  let shownAt = performance.now();
  let shown = false;
  try {
    return await work((requests) => {
      if (!process.stderr.isTTY || performance.now() < shownAt + PROGRESS_MS) return;
      [shown, shownAt] = [true, performance.now()];
      process.stderr.write(`\r${formatCount(requests)} requests played`);
    });
  } finally {
    if (shown) process.stderr.write("\r\x1b[K");
  }
}
