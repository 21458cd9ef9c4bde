import { chalkStderr } from "chalk";
import type { Command } from "commander";
import type { DrillRunner, DrillSetup } from "../../experiments/drills/run-drills.js";
import { OUTCOME_TONES } from "../../experiments/drills/scorecard-document.js";
import { fails } from "../../experiments/drills/scorecard.js";
import { isFile } from "../../lang/files.js";
import { performDrills, type DrillFlags } from "../../library/drill.js";
import { bundledDrill, type DrillChoice } from "../../library/input/prepare-drills.js";
import { DRILLS } from "../../library/result-kinds.js";
import { ADVISED_CACHES, BUNDLED_DRILLS } from "../../plan/drill.js";
import { paint } from "../../report/terminal/layout.js";
import { LiveView } from "../../report/terminal/live-view.js";
import { oneLine } from "../../support/text.js";
import { commandJob } from "../command-job.js";
import { EXIT } from "../exit-codes.js";
import { GROUPS } from "../flags/groups.js";
import { addIncidentFlags } from "../flags/incident-flags.js";
import { addExportOptions, outOption, type OutputOptions } from "../flags/output-flags.js";
import { addSharedParamFlags } from "../flags/param-flags.js";
import { addProxyFlags } from "../flags/proxy-flags.js";
import { addRunFlags, collect } from "../flags/run-flags.js";
import { addPin } from "../flags/workload-flags.js";
import { printWhereSaved } from "../output/run-output.js";

type ParamFlags = { peak?: string; set?: string[]; includeDir?: string[] };

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Test what a cache does in a stampede, an outage, a purge and other short drills, and print a scorecard. The exit code is 1 if a drill is broken. With no --proxy or --reverse, it tests polyrun's own reference cache.\nWith --external-origin, start `polyrun origin drills/stampede`, which serves all bundled drills.",
    )
    .argument(
      "[NAME|FILE...]",
      `workload files, or any of ${BUNDLED_DRILLS.join(", ")} (default: all that can run)`,
    );
  const proxies = addProxyFlags(command);
  addIncidentFlags(addRunFlags(command))
    .optionsGroup("Drills:")
    .option(
      "--path <TEMPLATE>",
      "also try your own kind of URL, such as '/product/{id}' (repeatable)\nIt must hold {id}, which becomes digits. You may give 20. The large file of slow-client takes the first.",
      collect,
    )
    .option("--strict", "exit 1 for a degraded drill, and not only for a broken one")
    .option("--cache <NAME>", `give advice for this cache: ${Object.keys(ADVISED_CACHES).join(", ")}`)
    .optionsGroup(GROUPS.workload)
    .option("--peak <RATE>", "requests per second of the background load (default: 40)")
    .option("--set <NAME=VALUE>", "set a variable or field in every drill (repeatable)", collect)
    .option("-I, --include-dir <DIR>", "also look here for included files (repeatable)", collect)
    .addOption(outOption("DIR", "the result folder (default: polyrun-results/drill-TIME)"));
  addExportOptions(command, {
    junit: "one test for each drill",
    csv: "each drill's outcome and figures",
    csvDetails: "The columns are target, drill, outcome, reasons, causes, and figures.NAME for each figure.",
  });
  command.options.find(({ long }) => long === "--reuse-urls")!.hideHelp();
  const values: DrillChoice["values"] = {};
  const own = args.filter((word) => /\.(pg|json|ya?ml)$/.test(word) && isFile(word));
  await addSharedParamFlags(command, [...own, ...BUNDLED_DRILLS.map(bundledDrill)], values);

  command.action(async (words: string[], flags: ParamFlags & OutputOptions) => {
    const set = {};
    for (const pin of flags.set ?? []) addPin(set, pin);
    if (flags.peak !== undefined) values["--peak"] = flags.peak;
    const job = commandJob<DrillFlags>(command, undefined, { set, includeDirs: flags.includeDir });
    const runner = await performDrills(job, { words, values, proxies }, progress(proxies.length > 1));
    job.exports.show(DRILLS, runner);
    printWhereSaved(runner, flags);
    process.exitCode = exitCodeOf(runner);
  });
}

function progress(severalTargets: boolean): Pick<DrillSetup, "began" | "ended"> {
  return {
    began: ({ plan }) => (process.stderr.isTTY ? new LiveView(plan) : undefined),
    ended: ({ name, target, outcome }) =>
      console.error(
        `${oneLine(severalTargets ? `${name} on ${target}` : name)}: ${paint(outcome, OUTCOME_TONES[outcome], chalkStderr)}`,
      ),
  };
}

function exitCodeOf({ scorecard, problem }: DrillRunner): number {
  const { drills, interrupted } = scorecard;
  if (problem !== undefined) return EXIT.invalid;
  if (interrupted) return EXIT.interrupted;
  if (drills.some((drill) => fails(drill, scorecard))) return EXIT.failed;
  if (drills.some(({ problem }) => problem === "unreachable")) return EXIT.usage;
  return drills.some(({ problem }) => problem !== null) ? EXIT.invalid : EXIT.passed;
}
