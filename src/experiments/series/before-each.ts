import { closeSync, openSync } from "node:fs";
import { fileProblem } from "../../support/file-problem.js";
import { runShellCommand } from "../../support/shell-command.js";
import { UserError } from "../../support/user-error.js";

/** `fill-rate` and `R.recurrence` give POLYRUN_VALUE_FILL_RATE and POLYRUN_VALUE_R_RECURRENCE. */
export function variableOf(name: string): string {
  return environmentName(name) ?? `POLYRUN_VALUE_${name.toUpperCase().replace(/\W/g, "_")}`;
}

/** `env.NAME` is a value for the command alone, which gets it as NAME. */
export function environmentName(name: string): string | undefined {
  return /^env\.([A-Za-z_]\w*)$/.exec(name)?.[1];
}

/** Runs the user's shell command to its end, with its output in the file `log`. */
export async function runBeforeEach(
  command: string,
  variables: Record<string, string>,
  log: string,
  signal: AbortSignal | undefined,
): Promise<void> {
  const file = openLog(log);
  try {
    const failure = await runShellCommand(command, variables, { log: file, signal });
    if (failure === null) return;
    throw new UserError(
      `--before-each ${failure}`,
      "make the command succeed; end a part that may fail, such as stopping a cache, with `|| true`",
    );
  } finally {
    closeSync(file);
  }
}

function openLog(path: string): number {
  try {
    return openSync(path, "a+");
  } catch (error) {
    throw new UserError(`--before-each: cannot write ${path}: ${fileProblem(error)}`);
  }
}
