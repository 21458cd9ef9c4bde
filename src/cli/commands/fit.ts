import { accessSync, constants, existsSync, realpathSync, writeFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import type { Command } from "commander";
import { fitPage, fitTable } from "../../fit/fit-report.js";
import { fitLogs } from "../../fit/fit.js";
import { paragraph, tableText } from "../../report/terminal/layout.js";
import { fileProblem } from "../../support/file-problem.js";
import { formatBytes, plural } from "../../support/format.js";
import { parseSeed } from "../../support/quantity.js";
import { terminalWidth } from "../../support/table.js";
import { UserError } from "../../support/user-error.js";
import { pathOption } from "../flags/output-flags.js";
import { printClosing, printJson, warn, withProgress } from "../output/terminal.js";

interface FitFlags {
  out?: string;
  logFormat?: string;
  columns?: string;
  seed?: string;
  json?: boolean;
}

const EXAMPLES = `
Examples:
  polyrun fit access.log access.log.1.gz --out site.pg
  polyrun site.pg --pace 10 --reverse 127.0.0.1:6081`;

export function define(command: Command): void {
  command
    .description(
      "Turn logs into a workload that holds none of their text, and check it against them by simulation.",
    )
    .argument("<LOG...>", "access logs or traces, which are merged by time; - is standard input")
    .option(
      "--out <FILE>",
      "the workload to write, such as site.pg; its report is site.fit.html",
      pathOption("--out"),
    )
    .option("--log-format <FORMAT>", "the log's format string from nginx, Apache, varnishncsa or Squid")
    .option("--columns <FIELDS>", "which fields of the log to read, such as time=1,url=path,size=bytes")
    .option("--seed <N>", "the seed with which the workload is checked (default: 1)")
    .option("--json", "print the result as JSON instead of a table")
    .addHelpText("after", EXAMPLES)
    .action(run);
}

async function run(logs: string[], flags: FitFlags): Promise<void> {
  const { out, logFormat, columns } = flags;
  if (!out?.endsWith(".pg")) {
    throw new UserError(
      out === undefined ? "fit needs a file to write the workload to" : `--out: ${out} does not end in .pg`,
      "write --out site.pg; polyrun convert turns that into JSON or YAML",
    );
  }
  const report = out.replace(/\.pg$/, ".fit.html");
  for (const path of [out, report]) checkOutput(path, logs);
  const seed = parseSeed(flags.seed);
  const fit = await withProgress((onProgress) => fitLogs(logs, { logFormat, columns, seed, onProgress }));
  writing(out, () => writeFileSync(out, fit.text));
  writing(report, () => writeFileSync(report, fitPage(fit, basename(out))));

  const { text, reading, verdict, ...figures } = fit;
  for (const note of reading.notes) console.error(note);
  const warnings = [...reading.warnings, ...fit.warnings];
  if (flags.json) printJson({ format: 1, seed, ...figures, warnings });
  else if (fit.check)
    console.log(
      `\n${tableText(fitTable(fit.check), terminalWidth())}\n\n${paragraph(verdict!, terminalWidth())}\n`,
    );
  warnings.forEach(warn);
  printClosing(
    `Workload: ${out} (${formatBytes(text.length)}, ${plural(fit.cohorts, "cohort")}, ${plural(fit.phases, "phase")})`,
    flags,
  );
  printClosing(`Report: ${report}`, flags);
}

/** A fit can take minutes, so a file that cannot be written is refused first. */
function checkOutput(path: string, logs: string[]): void {
  const exists = existsSync(path);
  if (exists && logs.some((log) => existsSync(log) && realpathSync(log) === realpathSync(path)))
    throw new UserError(`--out: ${path} is one of the logs`, "name another file");
  writing(path, () => accessSync(exists ? path : dirname(resolve(path)), constants.W_OK));
}

function writing(path: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    throw new UserError(
      `--out: cannot write ${path}: ${fileProblem(error)}`,
      "name a file in a folder that exists",
    );
  }
}
