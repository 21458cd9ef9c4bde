import type { Command } from "commander";
import { DEFAULT_SETTINGS, type RunSettings } from "../../runtime/config/run-settings.js";
import { UserError } from "../../support/user-error.js";
import { collect, parseHeader } from "./run-flags.js";

export interface IncidentFlags {
  purgeMethod?: string;
  purgeHeader?: string[];
  purgeCommand?: string;
  restartCommand?: string;
}

/** The flags that say how a workload's purges and restarts are carried out. */
export function addIncidentFlags(command: Command): Command {
  return command
    .optionsGroup("Purges and restarts:")
    .option("--purge-method <METHOD>", "the method of a purge request (default: PURGE)")
    .option("--purge-header <LINE>", "add a header to purges; {tag} stands for the tag (repeatable)", collect)
    .option(
      "--purge-command <COMMAND>",
      "purge with this shell command; it gets $POLYRUN_PURGE_PATH or $POLYRUN_PURGE_TAG",
    )
    .option("--restart-command <COMMAND>", "a shell command that restarts the cache")
    .optionsGroup("Options:");
}

export function readIncidentFlags(flags: IncidentFlags): Pick<RunSettings, "purge" | "restartCommand"> {
  const { purgeMethod: method = DEFAULT_SETTINGS.purge.method, purgeHeader = [] } = flags;
  if (!/^[A-Z][A-Z_-]*$/.test(method) || method === "CONNECT")
    throw new UserError(
      `--purge-method: ${JSON.stringify(method)} is not a method for a purge`,
      "write one in capitals, such as BAN",
    );
  const command = commandOf(flags.purgeCommand, "--purge-command");
  if (command !== null && (flags.purgeMethod ?? flags.purgeHeader) !== undefined) {
    throw new UserError(
      "--purge-command replaces the purge request, so --purge-method and --purge-header would have no effect",
      "leave them out, or leave out --purge-command",
    );
  }
  return {
    purge: { method, headers: purgeHeader.map((line) => parseHeader(line, "--purge-header")), command },
    restartCommand: commandOf(flags.restartCommand, "--restart-command"),
  };
}

/** An empty command is usually a shell variable that was not set, and would always seem to succeed. */
function commandOf(text: string | undefined, flag: string): string | null {
  if (text?.trim() === "")
    throw new UserError(`${flag}: the command is empty`, "give a command, or leave the flag out");
  return text ?? null;
}
