// Makes commander's help and errors look like the rest of polyrun.

import { Help, Option, type HelpConfiguration } from "commander";
import { manualPage } from "../../support/package.js";
import { textWidth } from "../../support/table.js";
import { COMMANDS } from "../command-list.js";
import { printError } from "./terminal.js";
import { GROUPS } from "../flags/groups.js";

/** With less room than this beside a flag, its description goes below it. */
const NARROWEST_COLUMN = 30;
const INDENT = "      ";

/** The flags that most users want from their group, which are defined after others in it. */
const LEADING = ["--peak", "--threshold"];

/** What other tools call our flags, which no likeness of spelling would find. */
const ELSEWHERE = new Map([
  ["--rate", "--peak"],
  ["-R", "--peak"],
  ["-x", "--proxy"],
  ["-o", "--out"],
  ["-v", "--version"],
  ["version", "--version"],
]);

/** A description's first line is for --help. The manual's reference shows the lines after it too. */
const firstLine = (text: string): string => text.split("\n")[0]!;

export function flagHelp({ description, defaultValue }: Option): string {
  return firstLine(description) + (defaultValue === undefined ? "" : ` (default: ${defaultValue})`);
}

/** A command's own groups come first. The params of its workload stand just before the workload's other flags. */
export function groupRank(heading: string): number {
  const shared = [...Object.values(GROUPS), "Options:"];
  return heading.startsWith("Params of") ? shared.indexOf(GROUPS.workload) - 0.5 : shared.indexOf(heading);
}

/** Breaks a long example before a flag, so that it fits 80 columns and can still be pasted. */
export function exampleText(words: string): string {
  return `polyrun ${words}`.replace(/^(?=.{79})(.{1,76}) (?=--)/, "$1 \\\n  ");
}

export function helpEnding(examples: string[], guide: string): string {
  const lines = examples.map(exampleText).join("\n").replace(/^/gm, "  ");
  const shown = examples.length > 0 ? `\nExamples:\n${lines}\n` : "";
  return `${shown}\nMore on each flag: ${manualPage("commands.md")}\nGuide: ${manualPage(guide)}`;
}

export const HELP_LAYOUT: HelpConfiguration = {
  commandDescription: (command) => firstLine(command.description()),
  optionDescription: flagHelp,
  groupItems(all, visible, groupOf) {
    const rank = (item: object): number => (item instanceof Option && LEADING.includes(item.long!) ? 0 : 1);
    const groups = new Help().groupItems(
      all,
      visible.toSorted((one, other) => rank(one) - rank(other)),
      groupOf,
    );
    return new Map([...groups].sort(([one], [other]) => groupRank(one) - groupRank(other)));
  },
  minWidthToWrap: 20,
  displayWidth: textWidth,
  formatItem(term, termWidth, description, helper) {
    const width = helper.helpWidth ?? 80;
    if (width - termWidth - 4 >= NARROWEST_COLUMN)
      return Help.prototype.formatItem.call(helper, term, termWidth, description, helper);
    return `  ${term}\n${helper.boxWrap(description, width - INDENT.length).replace(/^/gm, INDENT)}`.trimEnd();
  },
};

/** `flags` are those that may be suggested. */
export function printUsageError(text: string, command: string, flags: (string | undefined)[]): void {
  const [, message = text, guess] = /^error: (.*?)(?:\n\(Did you mean (.*)\?\))?\n$/s.exec(text) ?? [];
  const ours = ELSEWHERE.get(/^unknown \w+ '([^=']*)/.exec(message)?.[1] ?? "");
  const meant = ours && flags.includes(ours) ? ours : guess;
  const page = Object.hasOwn(COMMANDS, command) ? `polyrun ${command} --help` : "polyrun --help";
  printError(message, meant ? `did you mean ${meant}?` : `see \`${page}\``);
}
