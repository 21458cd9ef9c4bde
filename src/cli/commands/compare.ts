import type { Command } from "commander";
import { pointingTable } from "../../experiments/compare/comparison-tables.js";
import { performCompare, type CompareFlags, type CompareView } from "../../library/compare.js";
import { COMPARISON } from "../../library/result-kinds.js";
import { DEFAULT_ROUNDS } from "../../library/settings/baseline.js";
import { DEFAULT_COLLECTOR, DEFAULT_HOLD } from "../../library/settings/live.js";
import type { GivenProxies } from "../../library/settings/proxies.js";
import { paragraph, tableText } from "../../report/terminal/layout.js";
import { LiveView } from "../../report/terminal/live-view.js";
import type { Target } from "../../runtime/config/run-settings.js";
import { formatAddress, type Address } from "../../support/address.js";
import { terminalWidth } from "../../support/table.js";
import { commandJob, type CommandJob } from "../command-job.js";
import { EXIT } from "../exit-codes.js";
import { addBaselineFlags } from "../flags/baseline-flags.js";
import { GROUPS } from "../flags/groups.js";
import { addOutputOptions } from "../flags/output-flags.js";
import { addProxyFlags } from "../flags/proxy-flags.js";
import { addRunFlags, collect } from "../flags/run-flags.js";
import { addCacheFlags } from "../flags/series-flags.js";
import { addRequestSource } from "../input/request-source.js";
import { printWhereSaved } from "../output/run-output.js";
import { showSeries, watcherOf } from "../run-series.js";

export async function define(command: Command, args: string[]): Promise<void> {
  const proxies = addProxyFlags(command);
  command
    .description(
      "Send the same requests to several caches at the same moment. Compare each with no cache, or with the one that --baseline names.",
    )
    .action((file: string | undefined) => compare(commandJob(command, file), proxies));
  addBaselineFlags(command, "NAME", "say whether the other caches are better or worse than this one").option(
    "--rounds <N>",
    `how many times to run the workload, each time with fresh URLs (default: ${DEFAULT_ROUNDS})`,
  );
  addOutputOptions(addRunFlags(addLiveFlags(addCacheFlags(command))));
  await addRequestSource(command, args);
}

async function compare(job: CommandJob<CompareFlags>, proxies: GivenProxies): Promise<void> {
  let view!: LiveView;
  const outcome = await performCompare(job, proxies, {
    series: watcherOf(job),
    view: (plan) => (view = new ComparisonView(plan)),
  });
  if (!("comparison" in outcome)) return showSeries(job, outcome);
  job.exports.show(COMPARISON, outcome, { said: view.said });
  printWhereSaved(outcome.saved, job.flags);
  process.exitCode = EXIT[outcome.comparison.verdict];
}

class ComparisonView extends LiveView implements CompareView {
  waiting(message: string): void {
    this.print(paragraph(message, terminalWidth(process.stderr)));
  }

  ready(proxies: Target[], collector: Address, multiplier: Address | null): void {
    const width = terminalWidth(process.stderr);
    this.print(`\n${tableText(pointingTable(proxies, collector), width)}\n`);
    if (multiplier) this.print(paragraph(invitation(multiplier), width));
  }
}

function invitation(multiplier: Address): string {
  const at = formatAddress(multiplier);
  return `The Multiplier is listening on ${at}. Make that the client's HTTP proxy (curl -x ${at} URL), and press Ctrl-C for the results.`;
}

function addLiveFlags(command: Command): Command {
  return command
    .optionsGroup(GROUPS.live)
    .option("--listen <HOST:PORT>", "be a proxy for a browser or curl, and copy its requests to the caches")
    .option("--live", "with --trace, fetch from the log's real sites; with --origin too, only from that")
    .option(
      "--collector <HOST:PORT>",
      `the address of polyrun's Collector, which the first cache must use as its parent or backend; the other caches use the next ports (default: ${DEFAULT_COLLECTOR})`,
    )
    .option(
      "--allow <IP[/BITS]>",
      "who may connect; needed to listen on more than loopback (repeatable)",
      collect,
    )
    .option(
      "--hold <SIZE>",
      `memory for the replies that the Collector holds (default: ${DEFAULT_HOLD})\nThe oldest go first. Of a reply that is larger than a quarter of it, only the latest part is held.`,
    );
}
