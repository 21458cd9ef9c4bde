import type { Plan } from "../../plan/plan.js";
import { describeLog } from "../../traces/description.js";
import { OpenedLogs } from "../../model/logs/opened-logs.js";
import { withProgress } from "../output/terminal.js";

const OWN_URLS =
  "polyrun replaces each logged URL with a URL of its own, so your cache's rules on hosts, paths, extensions and queries will not apply. Add --keep-urls to send the logged URLs.";

/**
 * Reads the logs of some plans, and prints what was understood. Call it before `interruptSignal`: nothing
 * needs saving yet, so Ctrl-C should end the process at once, even while a pipe is silent.
 */
export async function readLogs(plans: Plan[]): Promise<OpenedLogs> {
  const logs = new OpenedLogs();
  const traces = plans.flatMap(({ robots }) => robots.flatMap(({ trace }) => trace ?? []));
  for (const trace of traces) await withProgress((onProgress) => logs.open(trace, onProgress), "read");
  for (const log of logs.all) console.error([...describeLog(log.description), ...log.notes()].join("\n"));
  if (traces.some(({ once, keepUrls }) => once && !keepUrls)) console.error(OWN_URLS);
  return logs;
}
