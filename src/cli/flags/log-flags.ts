// The flags that name logs and say how to read them.
import type { Command } from "commander";
import { UserError } from "../../support/user-error.js";
import { GROUPS } from "./groups.js";
import { pathOption } from "./output-flags.js";

/** `purpose` says what the command does with a log. --trace goes under the heading that is in force. */
export function addLogFlags(command: Command, purpose: string): Command {
  const logs = (text: string, earlier: string[] = []): string[] => [...earlier, pathOption("--trace")(text)];
  return addLogReadingFlags(
    command.option(
      "--trace <LOG>",
      `${purpose}; - is standard input (repeatable)\nSeveral logs are merged by time.`,
      logs,
    ),
  );
}

export function addLogReadingFlags(command: Command): Command {
  return command
    .optionsGroup(GROUPS.logs)
    .option(
      "--log-format <FORMAT>",
      "the log's format string, as in your server's config (default: detected)\nIt may be from nginx, Apache, varnishncsa, Squid, HAProxy or Traffic Server, or be the name of a format.",
    )
    .option("--columns <FIELDS>", "which fields of the log to read, such as time=1,url=path,size=bytes")
    .option(
      "--ignore-param <NAME>",
      "query parameters that the origin ignores, such as 'utm_*,gclid'",
      patterns("--ignore-param", /,/),
    )
    .option(
      "--only <PATTERN>",
      "read only these paths, such as '/product/*' (repeatable)",
      patterns("--only"),
    )
    .option("--skip <PATTERN>", "leave out these paths, such as '*.mp4' (repeatable)", patterns("--skip"));
}

function patterns(flag: string, separator?: RegExp): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => {
    const given = (separator ? text.split(separator) : [text]).map((one) => one.trim());
    if (given.includes(""))
      throw new UserError(`${flag} has an empty value`, "give a name or a pattern, or leave the flag out");
    return [...earlier, ...given];
  };
}
