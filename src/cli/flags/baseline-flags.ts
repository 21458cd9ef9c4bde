// The flags with which compare and sweep judge against a baseline.
import type { Command } from "commander";
import { DEFAULT_MARGIN } from "../../library/settings/baseline.js";
import { GROUPS } from "./groups.js";

export function addBaselineFlags(command: Command, placeholder: string, description: string): Command {
  command
    .optionsGroup(GROUPS.baseline)
    .option(`--baseline <${placeholder}>`, description)
    .option("--margin <SHARE>", `ignore a change that is smaller than this (default: ${DEFAULT_MARGIN})`)
    .option(
      "--fail-if-worse [FIGURES]",
      "exit 1 if one of these figures is worse, such as p50,hitRatio; with no list, if any is\nWith --junit, each is a test, which is skipped if it is inconclusive.",
    );
  // Commander would keep only the last of several, and a gate must not lose a metric in silence.
  const lists: (string | null)[] = [];
  command.on("option:fail-if-worse", (text: string | null) => {
    lists.push(text);
    command.setOptionValueWithSource("failIfWorse", lists, "cli");
  });
  return command;
}
