// Runs and drills
import { formatCount, formatDuration, formatMs, formatNumber, formatPercent, plural } from "../format.js";
import { oneLine, shellWord } from "../text.js";

export interface FirstExample {
  request: string;
  detail: string;
}

export const RUN_WARNINGS = {
  "proxies-unused": () =>
    "The workload's http_proxies are not used, since the command line says where the load goes.",
  /** It names the fields that polyrun does not act on. */
  "fields-ignored": (fields: string) => `The run ignores ${fields}.`,
  "http10-raised": (transport: string) => `${transport} cannot send HTTP/1.0, so the robots use HTTP/1.1.`,
  "few-descriptors": (needed: number, limit: number) =>
    `The plan needs about ${formatCount(needed)} open sockets, and a process may have ` +
    `${formatCount(limit)} file descriptors: raise the limit with ulimit -n, or lower the rate.`,
  "few-ports": (needed: number, ports: number) =>
    `The plan needs about ${formatCount(needed)} open connections, and a source address has ` +
    `${formatCount(ports)} ports: give more addresses with --source.`,
  "nodes-down": (name: string, addresses: string[]) =>
    `The name ${name} also leads to ${addresses.join(" and ")}, where no connection was accepted. ` +
    "The other nodes get all the load.",
  "nodes-unwatched": (processes: number, nodes: number) =>
    `--watch-pid names ${plural(processes, "process", "processes")} for ${nodes} nodes, so CPU and memory may be ` +
    "those of only a part of the cluster. Give one for each node, as in --watch-pid PID,PID.",
  "nodes-unpurged": (addresses: string[]) =>
    `Old copies that other nodes had dropped were still served by ${addresses.join(" and ")}.`,
  "clocks-differ": (ahead: number) =>
    `The origin's clock is ${formatDuration(Math.abs(ahead))} ${ahead > 0 ? "ahead of" : "behind"} ` +
    "the robots'. polyrun corrects for that, but a cache will misjudge expiry: synchronise the machines' clocks.",

  "robots-stalled": (ms: number, late: number) =>
    `polyrun itself stalled for up to ${formatMs(ms)}; ${plural(late, "request")} left late, and response times include that.`,
  "robots-overloaded": (seconds: number) =>
    `The robots were briefly overloaded (${plural(seconds, "second")}), and response times include that.`,
  "origin-overloaded": (seconds: number) =>
    `The origin was briefly overloaded (${plural(seconds, "second")}), and response times include that.`,
  "robots-busy": () => "The robots kept their core busy, so this rate may be polyrun's limit: add --workers.",
  "origin-busy": () => "The origin kept its core busy, so this rate is the origin's limit.",
  /** Given from 125 ms on. `stalls` in `result.json` lists them. */
  "server-stalled": (part: string, times: number, longest: number) =>
    `polyrun's ${part} stalled ${plural(times, "time")}, for up to ${formatDuration(longest)}, and response times include that.`,

  "warm-up-only": () =>
    "No measured phase ran. All figures are from the warm-up, and do not describe the cache.",
  /**
   * Given if an external origin cannot be asked or was restarted, if the proxy also fetches from another
   * origin, or if over 1% of the origin's requests in a comparison name no proxy.
   */
  "origin-unknown": (cause: string) => `Offload and the origin's counts are left out, because ${cause}.`,
  "ids-stripped": (stripped: number, gets: number) =>
    `The X-Xact header was removed for ${formatCount(stripped)} of ${plural(gets, "GET")}, and the origin's ` +
    "counts cannot replace it, so hit ratios are left out. Let the proxy pass X-Xact on, in both directions.",
  /** Given above 1% of the GETs. */
  "uncertain-hits": (uncertain: number, gets: number) =>
    `For ${formatCount(uncertain)} of ${plural(gets, "GET")}, polyrun could not tell whether the cache waited for the origin, ` +
    `so the hit ratio may be off by up to ${formatNumber((100 * uncertain) / gets)} points. The origin answered too ` +
    "quickly for a wait to show. In a workload, a server's xact_think of 100 ms usually removes the doubt.",
  /** Given if the gap is at least 5 points and a tenth of the offered ratio, in 100 GETs or more. */
  "low-hit-ratio": (phase: string | undefined, ratio: number, offered: number, mainLoss?: string) =>
    `The hit ratio in ${phase === undefined ? "the run" : `phase ${phase}`} is ${formatPercent(ratio)}, well under the ` +
    `${formatPercent(offered)} that an infinite cache would get.${mainLoss ? ` ${mainLoss}` : ""}`,
  "rewritten-headers": (counts: [name: string, replies: number][]) =>
    `The proxy changed or dropped ${counts.map(([name, count]) => `${name} in ${replies(count)}`).join(", ")}. ` +
    `Those replies are valid, and count as rewritten-header. If that is the site's policy, add ${allowFlags(counts.map(([name]) => name))}.`,
  "header-errors": (error: string, count: number, names: string[], partial: boolean) =>
    `The proxy ${error === "changed-header" ? "changed" : "dropped"} a header in ${replies(count)} ` +
    `(${partial ? "in the first few, " : ""}${names.join(", ")}), which is the error ${error}. ` +
    `If it is set up to do that, add ${allowFlags(names)}.`,
  "error-status": (count: number, first: FirstExample) =>
    `${replies(count)} had a wrong status (error-status). In the first, to ${describe(first)}. The report shows the headers of the first few.`,
  "wrong-reply": (error: string, first: FirstExample) =>
    `In the first wrong reply (${error}), to ${describe(first)}. The report shows the headers of the first few.`,
  violations: (stale: number, onReload: number) =>
    `The cache gave ${replies(stale + onReload)} that it should not have (${tally({ "stale-reply": stale, "hit-on-reload": onReload })}). ` +
    (stale ? "A stale hit raises both the hit ratio and the offered hit ratio. " : "") +
    "A site's owner may choose that. To fail a run on it, add the threshold 'total.violations<=0'.",
  /** Given from five retries and 1% of the requests on. */
  "many-retries": (retries: number, requests: number) =>
    `${plural(retries, "request")} of ${formatCount(requests)} had to be sent again because the proxy closed ` +
    "a reused connection without answering, or refused an HTTP/2 stream. They are not errors, but such a high number " +
    "suggests that the proxy drops requests.",

  "purge-refused": (cause: string) => `A purge was refused: ${cause}.`,
  "purges-cut": (most: number) =>
    `Only the first ${formatCount(most)} URLs were purged. Purge so many by tag.`,
  "purges-unanswered": (count: number) =>
    `The run ended before ${formatCount(count)} of its purges were answered.`,
  /** The command failed, and this says how. */
  "restart-failed": (failure: string) => `--restart-command ${failure}.`,
  "restart-unfinished": () =>
    "--restart-command was still running when the run ended. Give it more time, or let it start the cache in the background.",

  "late-error": (error: string) =>
    `The figures are complete, but polyrun met an error after the run: ${error}`,
  "saved-elsewhere": (wanted: string, path: string) =>
    `${wanted} already holds a result, which is kept. The new one is in ${path}.`,
  "rules-changed": (verdict: string, reasons: string[]) =>
    `This run keeps the verdict that it was given. By today's rules it would be ${[`${verdict}.`, ...reasons].join(" ")}`,
};

function replies(count: number): string {
  return plural(count, "reply", "replies");
}

function tally(counts: Record<string, number>): string {
  return Object.entries(counts)
    .flatMap(([code, count]) => (count > 0 ? `${formatCount(count)} ${code}` : []))
    .join(", ");
}

function describe({ request, detail }: FirstExample): string {
  return oneLine(request.split(" ", 2).join(" ").slice(0, 200)) + (detail ? `, ${detail}` : "");
}

function allowFlags(names: string[]): string {
  return names.map((name) => `--allow-header ${shellWord(name)}`).join(" ");
}
