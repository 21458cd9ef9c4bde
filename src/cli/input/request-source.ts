import type { Command } from "commander";
import { WORKLOAD_ARGUMENT } from "../../library/input/find-workload.js";
import { REPLAY } from "../../library/input/request-source.js";
import { GROUPS } from "../flags/groups.js";
import { addLogFlags } from "../flags/log-flags.js";
import { addWorkloadOptions } from "../flags/workload-flags.js";

/** Adds FILE with its flags, and --trace as the other source of requests. */
export async function addRequestSource(command: Command, args: string[]): Promise<void> {
  command.argument("[FILE]", WORKLOAD_ARGUMENT).optionsGroup(GROUPS.replay);
  addLogFlags(command, "replay an access log or a list of URLs, in place of FILE")
    .optionsGroup(GROUPS.replay)
    .option("--keep-urls", "send the logged paths and queries, so that the cache's rules on them apply")
    .option("--send-writes", "also send POST, DELETE and other writes to real URLs")
    .option(
      "--keep-copies",
      "leave copies at real URLs in the cache, and count those of earlier runs as hits\nWithout it, a copy from an earlier run makes a live comparison invalid.",
    );
  const replays = args.some((word) => word === "--trace" || word.startsWith("--trace="));
  await addWorkloadOptions(command, replays ? [REPLAY, ...args] : args);
}
