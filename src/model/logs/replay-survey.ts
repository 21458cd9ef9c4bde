import { formatBytes, plural } from "../../support/format.js";
import { warningsOf } from "../../traces/description.js";
import { isPartAt, keptUrlAt } from "./replayed-request.js";
import type { RequestLog } from "./request-log.js";

/** A smaller difference from the simulated bytes is not worth a warning. */
const NOTABLE_SHARE = 0.01;

export interface ReplaySurvey {
  /** With kept URLs: the hosts, the busiest first. An empty one stands for the lines that name none. */
  hosts: string[];
  warnings: string[];
}

/** What a run must know of a whole log before it begins. */
export function surveyReplay(log: RequestLog, keepUrls: boolean): ReplaySurvey {
  const requestsByHost = new Map<string, number>();
  let [bytes, addedBytes, enlarged, unsendable] = [0, 0, 0, 0];
  for (const batch of log.batches({ urls: keepUrls })) {
    for (let at = 0; at < batch.length; at++) {
      const added = batch.isGetAt(at) && !isPartAt(batch, at) ? batch.sizes[at]! - batch.bytes[at]! : 0;
      bytes += batch.bytes[at]!;
      addedBytes += added;
      if (added > 0) enlarged++;
      if (!keepUrls) continue;
      const url = keptUrlAt(batch, at);
      if (url) requestsByHost.set(url.host, (requestsByHost.get(url.host) ?? 0) + 1);
      else unsendable++;
    }
  }
  const warnings = [...warningsOf(log.description), ...log.doubts()].map((text) =>
    text.startsWith("skipped ") ? `The run ${text}` : `The run has a warning about its log: ${text}`,
  );
  if (addedBytes > bytes * NOTABLE_SHARE) {
    warnings.push(
      `The log has ${plural(enlarged, "GET")} with fewer bytes than the object's largest reply. A replay sends the whole object, and so ${formatBytes(addedBytes)} more than \`polyrun simulate\` counts.`,
    );
  }
  if (unsendable > 0) {
    warnings.push(
      `For ${plural(unsendable, "request")}, the logged path is malformed, too long, starts with // or holds /../, so polyrun sends a URL of its own.`,
    );
  }
  return { hosts: [...requestsByHost].sort((a, b) => b[1] - a[1]).map(([host]) => host), warnings };
}
