// The flags that name logs and say how to read them.
import type { Command } from "commander";
import { UserError } from "../../support/user-error.js";
import { pathOption } from "./output-flags.js";

export interface LogFlags {
  trace?: string[];
  logFormat?: string;
  columns?: string;
  keepUrls?: boolean;
}

/** `purpose` says what the command does with a log. */
export function addLogFlags(command: Command, purpose: string): Command {
  const logs = (text: string, earlier: string[] = []): string[] => [...earlier, pathOption("--trace")(text)];
  return command
    .option("--trace <LOG>", `${purpose}; repeat it to merge logs; - is standard input`, logs)
    .option("--log-format <FORMAT>", "the log's format string from nginx, Apache, varnishncsa or Squid")
    .option("--columns <FIELDS>", "which fields of the log to read, such as time=1,url=path,size=bytes");
}

export function refuseLogFlagsWithoutLog({ trace, logFormat, columns, keepUrls }: LogFlags): void {
  const given = { "--log-format": logFormat, "--columns": columns, "--keep-urls": keepUrls };
  const [flag] = Object.entries(given).find(([, value]) => value !== undefined) ?? [];
  if (trace !== undefined || flag === undefined) return;
  throw new UserError(`${flag} applies to a log, and none is named`, "add --trace LOG, or leave it out");
}
