import { basename } from "node:path";
import type { Command } from "commander";
import { fitDocument } from "../../fit/fit-report.js";
import { FIT_OUT_HELP, performFit, reportOf, type FitFlags } from "../../library/fit.js";
import { renderText } from "../../report/terminal/layout.js";
import { formatBytes, plural } from "../../support/format.js";
import { UserError } from "../../support/user-error.js";
import { commandJob } from "../command-job.js";
import { GROUPS } from "../flags/groups.js";
import { addLogReadingFlags } from "../flags/log-flags.js";
import { forceOption, outOption, type OutputOptions } from "../flags/output-flags.js";
import { printClosing, printJson, warn } from "../output/terminal.js";

export function define(command: Command): void {
  command
    .description(
      "Turn access logs into a workload with the same kind of traffic, which you can run at any rate and for any time. It holds none of the logs' text. A simulation checks it against the logs.",
    )
    .argument("<LOG...>", "access logs, which are merged by time; - is standard input")
    .addOption(
      outOption(
        "FILE",
        "the workload to write, such as site.pg; its report is then site.fit.html (required)",
      ),
    )
    .addOption(forceOption());
  addLogReadingFlags(command)
    .optionsGroup(GROUPS.workload)
    .option("--seed <N>", "the seed of the check (default: 1)\nThe same logs and seed give the same file.")
    .optionsGroup(GROUPS.output)
    .option("--json", "print the result as JSON instead of tables")
    .action(run);
}

async function run(logs: string[], flags: OutputOptions, command: Command): Promise<void> {
  const { out } = flags;
  if (out === undefined) throw new UserError("fit needs a file to write the workload to", FIT_OUT_HELP);
  const { result, fitted: fit } = await performFit(commandJob<FitFlags>(command, undefined, {}), logs);
  if (flags.json) printJson(result);
  else if (fit.check) console.log(`\n${renderText(fitDocument(fit, basename(out)))}\n`);
  result.warnings.forEach(warn);
  printClosing(
    `Workload: ${out} (${formatBytes(fit.text.length)}, ${plural(fit.cohorts, "cohort")}, ${plural(fit.phases, "phase")})`,
    flags,
  );
  printClosing(`Report: ${reportOf(out)}`, flags);
}
