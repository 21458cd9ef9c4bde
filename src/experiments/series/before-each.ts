import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, createReadStream, fstatSync, openSync } from "node:fs";
import { text } from "node:stream/consumers";
import { fileProblem } from "../../support/file-problem.js";
import { oneLine } from "../../support/text.js";
import { errorMessage, UserError } from "../../support/user-error.js";

const QUOTED_BYTES = 400;

/** `fill-rate` and `R.recurrence` give POLYRUN_VALUE_FILL_RATE and POLYRUN_VALUE_R_RECURRENCE. */
export function variableOf(name: string): string {
  return environmentName(name) ?? `POLYRUN_VALUE_${name.toUpperCase().replace(/\W/g, "_")}`;
}

/** `env.NAME` is a value for the command alone, which gets it as NAME. */
export function environmentName(name: string): string | undefined {
  return /^env\.([A-Za-z_]\w*)$/.exec(name)?.[1];
}

/**
 * Runs the user's shell command to its end. Its output goes to a file: a cache that it leaves in the
 * background would otherwise hold polyrun's own pipes open.
 */
export async function runBeforeEach(
  command: string,
  variables: Record<string, string>,
  log: string,
  signal: AbortSignal | undefined,
): Promise<void> {
  const file = openLog(log);
  try {
    const from = fstatSync(file).size;
    const env = { ...process.env, ...variables };
    const shell = spawn(command, { shell: true, env, signal, stdio: ["ignore", file, file] });
    const ending = await once(shell, "exit").then(
      ([code, killer]) => code !== 0 && (killer ? `was ended by ${killer}` : `exited with code ${code}`),
      (error) => `could not start (${errorMessage(error)})`,
    );
    if (!ending || signal?.aborted) return;
    const start = Math.max(from, fstatSync(file).size - QUOTED_BYTES);
    const said = oneLine(await text(createReadStream(log, { start }))).trim();
    throw new UserError(
      `--before-each ${ending}${said && `, saying "${said}"`}`,
      "make the command succeed; end a part that may fail, such as stopping a cache, with `|| true`",
    );
  } finally {
    closeSync(file);
  }
}

function openLog(path: string): number {
  try {
    return openSync(path, "a");
  } catch (error) {
    throw new UserError(`--before-each: cannot write ${path}: ${fileProblem(error)}`);
  }
}
