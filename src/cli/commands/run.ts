import type { Command } from "commander";
import { RUN } from "../../library/result-kinds.js";
import { performRun, type RunJobFlags } from "../../library/run.js";
import { reportedRun } from "../../report/reported-run.js";
import { LiveView } from "../../report/terminal/live-view.js";
import type { Result } from "../../results/result.js";
import { commandJob } from "../command-job.js";
import { EXIT } from "../exit-codes.js";
import { GROUPS } from "../flags/groups.js";
import { addIncidentFlags } from "../flags/incident-flags.js";
import { addOutputOptions, type OutputOptions } from "../flags/output-flags.js";
import { addRunFlags, addTargetFlags } from "../flags/run-flags.js";
import { addRequestSource } from "../input/request-source.js";
import { printWhereSaved } from "../output/run-output.js";
import { printJson } from "../output/terminal.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Send a workload's requests to a cache, check every reply, and report hits and response times. polyrun plays both the clients and the origin. With no --proxy or --reverse, it tests polyrun's own reference cache. Add --help after FILE to see that workload's own flags.",
    )
    .action(run);
  addOutputOptions(addIncidentFlags(addRunFlags(addTargetFlags(command))))
    .optionsGroup(GROUPS.load)
    .option("--shard <I/N>", "be process I of N, counted from 0; `auto` asks Open MPI, Slurm or Kubernetes")
    .option(
      "--master <HOST:PORT>",
      "where shard 0 listens for the others; unless that is loopback, set POLYRUN_TOKEN",
    );
  await addRequestSource(command, args);
}

async function run(file: string | undefined, flags: OutputOptions, command: Command): Promise<void> {
  const job = commandJob<RunJobFlags>(command, file);
  let result!: Result;
  let view!: LiveView;
  const outcome = await performRun(job, {
    saves: true,
    view: (plan) => (view = new LiveView(plan)),
    announce(log, name) {
      const reported = { ...reportedRun(log), name };
      result = reported.result;
      job.exports.summarize(RUN, reported, { said: view.said });
    },
  });
  if ("shard" in outcome) return printShard(outcome.shard, outcome.lost);
  printWhereSaved(outcome.folder!, flags);
  if (flags.json) printJson(result);
  process.exitCode = EXIT[result.verdict];
}

/** The verdict is the master's alone: a launcher would end it, report unwritten, if a shard failed first. */
function printShard(index: number, lost: string | null): void {
  console.error(
    `Shard ${index} ${lost === null ? "is done; shard 0 has the result" : `stopped, because it lost contact with the master: ${lost}`}.`,
  );
  if (lost !== null) process.exitCode = EXIT.invalid;
}
