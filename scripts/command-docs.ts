// The reference of commands, from the definitions that --help prints.
import { readdirSync, readFileSync } from "node:fs";
import { Command, type Option } from "commander";
import { COMMAND_GROUPS, COMMANDS, loadCommand } from "../src/cli/command-list.js";
import { GROUPS } from "../src/cli/flags/groups.js";
import { exampleText, flagHelp, groupRank } from "../src/cli/output/help.js";
import { REPLAY } from "../src/library/input/request-source.js";
import { LAUNCHERS } from "../src/runtime/config/sharding.js";
import { code, link, page, table } from "./markdown.js";

const OPENING = `\`polyrun COMMAND --help\` prints the same in short. \`polyrun FILE\` stands for \`polyrun run FILE\`.

A TIME is written as \`30s\` or \`5min\`, a SIZE as \`64MB\`, a SHARE as \`5%\`, and a RATE as \`500\` (a second) or \`30/min\`.`;

const READ_VARIABLES = {
  POLYRUN_TOKEN: "The secret that all shards share. It is needed unless `--master` is on loopback.",
  ...Object.fromEntries(
    Object.entries(LAUNCHERS).map(([launcher, names]) => [
      names.join(", "),
      `For \`--shard auto\` under ${launcher}: the number of this shard, and how many there are.`,
    ]),
  ),
  NO_COLOR: "Turns colours off.",
};

/** A test holds these against the names in the source. */
const GIVEN_VARIABLES = {
  "`--before-each` gets these.": {
    POLYRUN_TARGET:
      "The name of the next cache. In `compare`, all the names. In a bake-off's baseline, `direct`.",
    POLYRUN_RUN: "The run's name, such as `peak=200 repeat 2`, `round 3`, `baseline` or `fill`.",
    POLYRUN_SEED: "The run's seed.",
    POLYRUN_OUT: "The folder of the series.",
    POLYRUN_VALUE_NAME: "Each value of `--vary`, as in `POLYRUN_VALUE_PEAK` or `POLYRUN_VALUE_PAGE_SIZE`.",
    NAME: "The value of `--vary env.NAME=...`, which the workload does not see.",
  },
  "`--purge-command` gets these, and `--restart-command` gets the first three.": {
    POLYRUN_TARGET: "The cache's name.",
    POLYRUN_ADDRESS: "The cache's address.",
    POLYRUN_NODES: "The addresses of all its nodes, with spaces between them.",
    POLYRUN_PURGE_HOST: "The host of the objects to purge.",
    POLYRUN_PURGE_PATH: "The path to purge. It is empty in a purge by tag.",
    POLYRUN_PURGE_TAG: "The tag to purge. It is empty in a purge by URL.",
    POLYRUN_PURGE_SOFT: "`1` for a soft purge, and otherwise empty.",
  },
};

/** A flag's row, and the heading that it stands under. */
interface Flag {
  name: string;
  group: string;
  row: string[];
}

async function defined(name: string, args: string[] = []): Promise<Command> {
  const command = new Command(name);
  await (await loadCommand(name)).define(command, args);
  return command;
}

/** Flags and variables in a description are shown as code. */
const marked = (text: string): string =>
  text.replace(
    /`[^`]*`|(?<![\w-])--[a-z][\w-]*|\$[A-Z_]+|'[^' ][^']*'(?!\w)|https:\/\//g,
    (part, at: number) => (part.startsWith("`") || /\w/.test(text[at - 1] ?? "") ? part : code(part)),
  );

function rowOf(term: string, help: string, details = ""): string[] {
  const [, meaning = help, usual = ""] = /^(.*) \(default: (.*)\)$/.exec(help) ?? [];
  return [
    code(term),
    `${meaning.replace(/^./, (first) => first.toUpperCase()).replace(/\.$/, "")}. ${details}`.trim(),
    usual,
  ].map(marked);
}

function flagsOf({ options }: Command): Flag[] {
  const flagOf = (option: Option): Flag => ({
    name: option.long!,
    group: option.helpGroupHeading ?? "Options:",
    row: rowOf(option.flags, flagHelp(option), option.description.split("\n")[1]),
  });
  return options
    .filter(({ hidden }) => !hidden)
    .map(flagOf)
    .sort((one, other) => groupRank(one.group) - groupRank(other.group));
}

const flagTable = (flags: Flag[]): string =>
  table(
    ["Flag", "Meaning", "Default"],
    flags.map(({ row }) => row),
  );
const titleOf = (group: string): string => group.replace(/( \(.*\))?:$/, "");
const isSame = (one: Flag, other: Flag): boolean =>
  one.group === other.group && `${one.row}` === `${other.row}`;
const isParam = ({ group }: Flag): boolean => group.startsWith("Params of");
const namesOf = (flags: Flag[]): string => flags.map(({ name }) => code(name)).join(", ");

/** Of each flag that several commands have with the same words, the form that most of them have. */
function sharedAmong(all: Flag[]): Flag[] {
  const isUsual = (flag: Flag): boolean => {
    const same = all.filter((other) => isSame(flag, other));
    return (
      same[0] === flag && same.length > Math.max(1, all.filter(({ name }) => name === flag.name).length / 2)
    );
  };
  return all.filter((flag) => Object.values(GROUPS).includes(flag.group) && isUsual(flag));
}

function commandSection(command: Command, shared: Flag[]): string {
  const { examples, guide } = COMMANDS[command.name()]!;
  const flags = flagsOf(command);
  const isShared = (flag: Flag): boolean => shared.some((other) => isSame(flag, other));
  const groups = [...new Set(flags.filter(isShared).map(({ group }) => group))].map(
    (group) =>
      `- ${link(titleOf(group))}: ${namesOf(flags.filter((flag) => flag.group === group && isShared(flag)))}`,
  );
  const own = flags
    .filter((flag) => !isShared(flag))
    .map((flag) =>
      isParam(flag)
        ? {
            ...flag,
            row: flag.row.with(1, `${flag.group.replace(/^Params of (.*)\.pg:/, "(`$1`)")} ${flag.row[1]}`),
          }
        : flag,
    );
  return [
    `\`\`\`text\npolyrun ${command.name()} ${command.usage()}\n\`\`\``,
    `${marked(command.description().replaceAll("\n", " "))} The guide is [${guide}](${guide}).`,
    examples.length > 0 ? `\`\`\`sh\n${examples.map(exampleText).join("\n")}\n\`\`\`` : "",
    table(
      ["Argument", "Meaning", "Default"],
      command.registeredArguments.map((one) => rowOf(one.name(), one.description)),
    ),
    flagTable(own),
    groups.length > 0 ? `It has these shared flags:\n\n${groups.join("\n")}` : "",
  ].join("\n\n");
}

async function paramsOf(file: string): Promise<string> {
  return flagTable(flagsOf(await defined("check", [file])).filter(isParam));
}

function variableTable(variables: Record<string, string>): string {
  const rows = Object.entries(variables).map(([names, meaning]) => [names.replace(/\w+/g, code), meaning]);
  return table(["Variable", "Meaning"], rows);
}

export async function commandsPage(): Promise<string> {
  const commands = await Promise.all(
    Object.values(COMMAND_GROUPS)
      .flat()
      .map((name) => defined(name)),
  );
  const shared = sharedAmong(commands.flatMap(flagsOf));
  const groups = Object.values(GROUPS).flatMap((group) => {
    const flags = shared.filter((flag) => flag.group === group);
    return flags.length > 0 ? `### ${titleOf(group)}\n\n${flagTable(flags)}` : [];
  });
  const workloads = readdirSync("workloads")
    .filter((name) => name.endsWith(".pg"))
    .sort()
    .map(async (file) => {
      const [, summary] = /^\/\/ (.*?)\n(?!\/\/ \S)/s.exec(readFileSync(`workloads/${file}`, "utf8"))!;
      return `### ${file}\n\n${summary!.replaceAll("\n// ", " ")}\n\n${await paramsOf(file)}`;
    });
  const list = commands.map((command) => [
    link(`polyrun ${command.name()}`, code(command.name())),
    rowOf("", COMMANDS[command.name()]!.summary)[1]!,
  ]);
  const sections = {
    "Shared flags": groups.join("\n\n"),
    "Bundled workloads": [
      "Each param of a workload is a flag. The workloads below are found by their name, from any folder.",
      ...(await Promise.all(workloads)),
      `### Params of a replay\n\nA command that replays a log with \`--trace\` has these.\n\n${await paramsOf(REPLAY)}`,
    ].join("\n\n"),
    "Environment variables": [
      `polyrun reads these.\n\n${variableTable(READ_VARIABLES)}`,
      ...Object.entries(GIVEN_VARIABLES).map(([lead, variables]) => `${lead}\n\n${variableTable(variables)}`),
    ].join("\n\n"),
  };
  return page(
    "Commands",
    "src/cli",
    `${OPENING}\n\n${table(["Command", "Purpose"], list)}`,
    {
      ...Object.fromEntries(
        commands.map((command) => [`polyrun ${command.name()}`, commandSection(command, shared)]),
      ),
      ...sections,
    },
    Object.keys(sections),
  );
}
