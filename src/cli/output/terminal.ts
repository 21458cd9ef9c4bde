import chalk, { chalkStderr } from "chalk";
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
  console.error(`${chalkStderr.yellow.bold("warning")}: ${message}`);
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2));
}
