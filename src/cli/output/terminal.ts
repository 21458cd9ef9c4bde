import chalk, { chalkStderr } from "chalk";
import { formatCount } from "../../support/format.js";
import { oneLine, printable } from "../../support/text.js";
import { errorCode } from "../../support/user-error.js";

export function setUpTerminal(): void {
  if (process.env.NO_COLOR) chalk.level = chalkStderr.level = 0;
  // A reader that leaves early, as `head` does, must not stop a run or lose its result.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error) => {
      if (!["EPIPE", "EIO"].includes(errorCode(error) ?? "")) throw error;
    });
  }
}

export function warn(message: string): void {
  console.error(`${chalkStderr.yellow.bold("warning")}: ${printable(message)}`);
}

export function printError(message: string, help?: string): void {
  console.error(`${chalkStderr.red.bold("error")}: ${printable(message)}`);
  if (help) console.error(`${chalkStderr.cyan.bold("help")}: ${printable(help)}`);
}

/** A line that follows a command's result. With --json, standard output holds the JSON alone. */
export function printClosing(line: string, { json }: { json?: boolean }): void {
  (json ? console.error : console.log)(oneLine(line));
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2));
}

const PROGRESS_MS = 500;

/** Runs `work`, and on a terminal shows the count of requests that it reports. */
export async function withProgress<T>(
  work: (onProgress: (requests: number) => void) => Promise<T>,
  verb = "played",
): Promise<T> {
  let shownAt = performance.now();
  let shown = false;
  try {
    return await work((requests) => {
      if (!process.stderr.isTTY || performance.now() < shownAt + PROGRESS_MS) return;
      [shown, shownAt] = [true, performance.now()];
      process.stderr.write(`\r${formatCount(requests)} requests ${verb}`);
    });
  } finally {
    if (shown) process.stderr.write("\r\x1b[K");
  }
}
