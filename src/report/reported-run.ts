import type { Figures, Result, RunInfo, TargetInfo } from "../results/result.js";
import type { RunLog } from "../results/run-log.js";
import type { Stats } from "../results/stats.js";
import { endedInWarmUp } from "../results/verdict.js";
import { shellWord } from "../support/text.js";
import { coverageCaveats } from "./coverage-notes.js";

/** A workload file, or one that it includes. */
export interface SourceText {
  name: string;
  text: string;
}

/** One target's side of a run: all that a report draws on. */
export interface ReportedRun {
  log: RunLog;
  target: number;
  result: Result;
  /** Without credentials. */
  sources: SourceText[];
}

export function reportedRun(log: RunLog, sources: SourceText[] = [], target = 0): ReportedRun {
  return { log, target, result: log.result(target), sources };
}

export interface Lead {
  /** Such as "Phase top2". */
  title: string;
  figures: Figures;
  stats: Stats;
}

/**
 * What leads a report: the headline phase, or else the last measured one. Null if the run ended in its warm-up,
 * whose figures would pass for the cache's.
 */
export function leadOf({ log, target, result }: ReportedRun): Lead | null {
  const loaded = result.phases.filter(({ requests }) => requests > 0);
  const phase =
    loaded.find(({ name }) => name === result.headline) ?? loaded.findLast(({ measured }) => measured);
  if (!phase && endedInWarmUp(log.plan, result)) return null;
  if (!phase) return { title: "Whole run", figures: result.total, stats: log.totalStats(target) };
  return { title: `Phase ${phase.name}`, figures: phase, stats: log.statsOf(phase.name, target) };
}

/** Undefined unless the user named it. Any other has its address, its flag or its field for a name. */
export function givenName({ name, mode, address }: TargetInfo): string | undefined {
  return mode === "embedded" || [address?.replace("https://", ""), mode, "http_proxies"].includes(name)
    ? undefined
    : name;
}

/** A title, with the name of the target if it has one. */
export function titleOn(title: string, target: TargetInfo | undefined): string {
  const name = target && givenName(target);
  return name ? `${title} on ${name}` : title;
}

export function describeTarget(target: TargetInfo): string {
  const { mode, address, nodes } = target;
  const at = address === null ? "" : ` at ${address}`;
  if (mode === "embedded") return "polyrun's embedded reference cache";
  if (mode === "direct") return `the origin${at}, with no proxy`;
  const named = givenName(target) ? ` ${target.name}` : "";
  return `the ${mode === "proxy" ? "forward" : "reverse"} proxy${named}${at}${nodes ? ` (${nodes} nodes)` : ""}`;
}

/** Why a result is not comparable with those of the workload as published. */
export function nonStandardNote({ log: { plan }, result }: ReportedRun): string | undefined {
  const caveats = coverageCaveats(result.coverage);
  if (result.standard) return caveats.join(" ") || undefined;
  const speedup = plan.speedup / plan.shrink;
  const ignored = plan.unsupported.filter(({ changesTraffic }) => changesTraffic).map(({ field }) => field);
  const causes = [
    ...(plan.shrink === 1 ? [] : ["was shrunk"]),
    ...(speedup === 1 ? [] : [`was sped up ${speedup} times`]),
    ...(ignored.length === 0 ? [] : [`ignored ${ignored.join(", ")}`]),
  ];
  return [`Non-standard: the run ${causes.join(" and ") || "did not follow its workload"}.`, ...caveats].join(
    " ",
  );
}

export function formatStart({ startedAt }: Pick<RunInfo, "startedAt">): string {
  return `${startedAt.slice(0, 16).replace("T", " ")} UTC`;
}

export function commandLine({ command }: Pick<RunInfo, "command">): string {
  return ["polyrun", ...command].map(shellWord).join(" ");
}

/** With its folder, the command would be refused, replace this result, or resume a series and measure nothing. */
export function commandToRepeat({ command }: Pick<RunInfo, "command">): string {
  return commandLine({
    command: command.filter((word, at) => !/^--out(=|$)/.test(word) && command[at - 1] !== "--out"),
  });
}
