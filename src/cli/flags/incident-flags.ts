import type { Command } from "commander";
import { GROUPS } from "./groups.js";
import { collect } from "./run-flags.js";

/** The flags that say how a workload's purges and restarts are carried out. */
export function addIncidentFlags(command: Command): Command {
  return command
    .optionsGroup(GROUPS.incidents)
    .option("--purge-method <METHOD>", "the method of a purge request (default: PURGE)")
    .option(
      "--purge-header <LINE>",
      "add a header to each purge; {tag} stands for the tag (repeatable)\nA header with {tag} takes the place of Surrogate-Key.",
      collect,
    )
    .option(
      "--purge-command <COMMAND>",
      "purge with this shell command, which gets $POLYRUN_PURGE_PATH or $POLYRUN_PURGE_TAG\nEight run at a time. The command is not saved in the result.",
    )
    .option("--restart-command <COMMAND>", "restart the cache with this shell command");
}
