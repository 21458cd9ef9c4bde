import type { Command } from "commander";
import { performExplanation, type ExplainFlags } from "../../library/explain.js";
import { EXPLANATION } from "../../library/result-kinds.js";
import { commandJob } from "../command-job.js";
import { GROUPS } from "../flags/groups.js";
import { addLogReadingFlags } from "../flags/log-flags.js";
import { addExportOptions, outOption } from "../flags/output-flags.js";
import { printWhereSaved } from "../output/run-output.js";

export function define(command: Command): void {
  command
    .description(
      "Read a cache's access log, and tell why the cache misses and what each change would gain. It sends no requests.",
    )
    .argument("<LOG...>", "access logs, which are merged by time; - is standard input");
  addLogReadingFlags(command)
    .optionsGroup(GROUPS.output)
    .option(
      "--cache <NAME>",
      "write config lines for varnish or nginx (default: as the log's format suggests)",
    )
    .addOption(outOption("DIR", "save the result here, with a page that has the config for each change"))
    .action(run);
  addExportOptions(command, { csv: "each change's gains" });
}

async function run(logs: string[], flags: object, command: Command): Promise<void> {
  command.setOptionValue("trace", logs);
  const job = commandJob<ExplainFlags>(command, undefined, {});
  const { folder } = await performExplanation(job, (result) => job.exports.show(EXPLANATION, result));
  if (folder !== undefined) printWhereSaved({ path: folder, hasReport: true }, flags);
}
